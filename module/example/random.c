/* An example of a policy module: it evicts at random. It needs only the installed header:
 *
 *     cc -shared -fPIC $(pkg-config --cflags forecache) -o random.so random.c
 *     forecache --policy ./random.so
 *
 * To stay short it searches an array. A policy for a large cache wants a hash table. */
#include <math.h>
#include <stdlib.h>

#include <forecache_policy.h>

struct bag {
    forecache_key *keys; /* of the present objects */
    size_t count;
    size_t capacity;
    uint64_t dice;
};

static void *bag_create(const struct forecache_settings *settings)
{
    struct bag *bag = calloc(1, sizeof *bag);
    if (bag)
        bag->dice = settings->seed;
    return bag;
}

static void bag_destroy(void *self)
{
    struct bag *bag = self;
    free(bag->keys);
    free(bag);
}

/* The key's position, or the count if it is absent. */
static size_t bag_find(const struct bag *bag, forecache_key key)
{
    size_t position = 0;
    while (position < bag->count && bag->keys[position] != key)
        position++;
    return position;
}

static void bag_requested(void *self, forecache_key key, double now)
{
    (void)self, (void)key, (void)now;
}

static bool bag_stored(void *self, forecache_key key, const struct forecache_object *object,
                       double now)
{
    (void)object, (void)now;
    struct bag *bag = self;
    if (bag_find(bag, key) < bag->count)
        return true;
    if (bag->count == bag->capacity) {
        size_t capacity = 2 * bag->capacity + 1;
        forecache_key *keys = realloc(bag->keys, capacity * sizeof *keys);
        if (!keys)
            return false;
        bag->keys = keys;
        bag->capacity = capacity;
    }
    bag->keys[bag->count++] = key;
    return true;
}

static bool bag_removed(void *self, forecache_key key, enum forecache_removal why, double now)
{
    (void)why, (void)now;
    struct bag *bag = self;
    size_t position = bag_find(bag, key);
    if (position < bag->count)
        bag->keys[position] = bag->keys[--bag->count];
    return false;
}

static bool bag_victim(void *self, double now, forecache_key *key)
{
    (void)now;
    struct bag *bag = self;
    if (bag->count == 0)
        return false;
    bag->dice = bag->dice * 6364136223846793005U + 1; /* a linear congruential generator */
    *key = bag->keys[(bag->dice >> 32) % bag->count];
    return true;
}

static void bag_status(const void *self, struct forecache_status *status)
{
    const struct bag *bag = self;
    *status = (struct forecache_status){
        .memory = sizeof *bag + bag->capacity * sizeof *bag->keys,
        .threshold = NAN,
    };
}

const struct forecache_policy forecache_policy_module = {
    .version = FORECACHE_POLICY_VERSION,
    .name = "random",
    .create = bag_create,
    .destroy = bag_destroy,
    .requested = bag_requested,
    .stored = bag_stored,
    .removed = bag_removed,
    .victim = bag_victim,
    .status = bag_status,
};
