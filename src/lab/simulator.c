#include "lab/simulator.h"

#include <math.h>
#include <stdlib.h>

#include "base/list.h"
#include "policy/key_table.h"
#include "policy/loader.h"

/* Exists while the object is present, on its way, or wanted back by the policy. */
struct object {
    struct key_record record;
    uint64_t size;     /* as last requested */
    uint64_t occupied; /* of the capacity, while present */
    double fresh_until;
    double late_from, late_until; /* a request in between has to wait for a guess */
    double wanted_until;          /* it is spared until then */
    bool spared;                  /* present, although the policy has evicted it */
    bool present;
    bool fetching;
    bool prefetched; /* and not requested since */
};

struct fetch {
    struct list link;
    uint64_t key;
    double arrival;
};

struct simulator {
    const struct forecache_policy *policy;
    void *instance;
    bool owns_instance;
    struct simulator_options options;
    struct simulator_results results;
    struct key_table objects;
    struct list fetches;   /* all take equally long, so the first arrives first */
    struct list reprieves; /* likewise a `struct fetch` each, in the order of their ends */
    uint64_t occupancy;
    uint64_t spared_size;
    double now;
};

enum {
    SPARED_SHARE = 8 /* of the capacity, as in the proxy */
};

struct simulator_options simulator_default_options(void)
{
    return (struct simulator_options){.settings = policy_default_settings(), .max_age = INFINITY};
}

struct simulator *simulator_host(const struct forecache_policy *policy, void *instance,
                                 const struct simulator_options *options, struct error *error)
{
    struct simulator *simulator = malloc(sizeof *simulator);
    if (!simulator) {
        error_set(error, "out of memory");
        return NULL;
    }
    *simulator = (struct simulator){
        .policy = policy,
        .instance = instance,
        .options = *options,
        .objects = KEY_TABLE_OF(struct object),
        .now = -INFINITY,
    };
    list_init(&simulator->fetches);
    list_init(&simulator->reprieves);
    return simulator;
}

struct simulator *simulator_create(const struct forecache_policy *policy,
                                   const struct simulator_options *options, struct error *error)
{
    void *instance = policy->create(&options->settings);
    if (!instance) {
        error_set(error, "no memory for the policy %s", policy->name);
        return NULL;
    }
    struct simulator *simulator = simulator_host(policy, instance, options, error);
    if (simulator)
        simulator->owns_instance = true;
    else
        policy->destroy(instance);
    return simulator;
}

void simulator_destroy(struct simulator *simulator)
{
    if (!simulator)
        return;
    if (simulator->owns_instance)
        simulator->policy->destroy(simulator->instance);
    LIST_EACH (link, &simulator->fetches)
        free(CONTAINER_OF(link, struct fetch, link));
    LIST_EACH (link, &simulator->reprieves)
        free(CONTAINER_OF(link, struct fetch, link));
    key_table_free(&simulator->objects);
    free(simulator);
}

static void move_clock(struct simulator *simulator, double time)
{
    if (time <= simulator->now)
        return;
    double elapsed = isfinite(simulator->now) ? time - simulator->now : 0;
    simulator->results.seconds += elapsed;
    simulator->results.byte_seconds += elapsed * (double)simulator->occupancy;
    simulator->now = time;
}

static void vacate(struct simulator *simulator, struct object *object)
{
    simulator->occupancy -= object->occupied;
    simulator->spared_size -= object->spared ? object->occupied : 0;
    object->spared = false;
    object->occupied = 0;
    object->present = false;
}

static void forget(struct simulator *simulator, struct object *object)
{
    if (!object->present && !object->fetching)
        key_table_remove(&simulator->objects, object);
}

static void remove_object(struct simulator *simulator, struct object *object,
                          enum forecache_removal why)
{
    vacate(simulator, object);
    simulator->results.evictions += why == FORECACHE_EVICTED;
    if (!simulator->policy->removed(simulator->instance, object->record.key, why, simulator->now))
        forget(simulator, object);
}

/* The policy takes a victim that is about to be wanted for gone, and is offered it again later. */
static bool spare(struct simulator *simulator, struct object *object)
{
    uint64_t room = simulator->options.settings.capacity / SPARED_SHARE - simulator->spared_size;
    bool deserves = simulator->now < object->wanted_until && object->occupied <= room;
    struct fetch *reprieve = deserves ? malloc(sizeof *reprieve) : NULL;
    if (!reprieve)
        return false;
    *reprieve = (struct fetch){.key = object->record.key, .arrival = object->wanted_until};
    struct list *later = &simulator->reprieves;
    while (later->previous != &simulator->reprieves &&
           CONTAINER_OF(later->previous, struct fetch, link)->arrival > reprieve->arrival)
        later = later->previous;
    list_append(later, &reprieve->link);
    object->spared = true;
    simulator->spared_size += object->occupied;
    simulator->policy->removed(simulator->instance, reprieve->key, FORECACHE_EVICTED,
                               simulator->now);
    return true;
}

static bool make_room(struct simulator *simulator, struct error *error)
{
    while (simulator->occupancy > simulator->options.settings.capacity) {
        forecache_key key;
        struct object *victim = NULL;
        if (simulator->policy->victim(simulator->instance, simulator->now, &key))
            victim = key_table_find(&simulator->objects, key);
        if (!victim || !victim->present)
            return error_set(error, "the policy %s named no present object as a victim",
                             simulator->policy->name);
        if (!spare(simulator, victim))
            remove_object(simulator, victim, FORECACHE_EVICTED);
    }
    return true;
}

static bool hold(struct simulator *simulator, struct object *object, double fresh_until,
                 struct error *error)
{
    const struct simulator_options *options = &simulator->options;
    struct forecache_object facts = {
        .size = options->unit_sizes ? 1 : object->size,
        .fresh_until = fresh_until,
        .lifetime = options->max_age,
        .fetch_seconds = options->origin_latency,
        .refetch_cost = 1,
        .prefetchable = true,
    };
    vacate(simulator, object);
    if (facts.size > options->settings.capacity || facts.size > UINT64_MAX - simulator->occupancy) {
        remove_object(simulator, object, FORECACHE_GONE);
        return true;
    }
    if (!simulator->policy->stored(simulator->instance, object->record.key, &facts, simulator->now))
        return error_set(error, "the policy %s ran out of memory", simulator->policy->name);

    object->present = true;
    object->occupied = facts.size;
    object->fresh_until = facts.fresh_until;
    simulator->occupancy += facts.size;
    return make_room(simulator, error);
}

static bool finish_fetch(struct simulator *simulator, struct object *object, struct error *error)
{
    object->fetching = false;
    return hold(simulator, object, simulator->now + simulator->options.max_age, error);
}

static bool start_fetch(struct simulator *simulator, struct object *object, struct error *error)
{
    simulator->results.origin_fetches++;
    simulator->results.origin_bytes += object->size;
    if (simulator->options.origin_latency <= 0)
        return finish_fetch(simulator, object, error);

    struct fetch *fetch = malloc(sizeof *fetch);
    if (!fetch)
        return error_set(error, "out of memory");
    fetch->key = object->record.key;
    fetch->arrival = simulator->now + simulator->options.origin_latency;
    list_append(&simulator->fetches, &fetch->link);
    object->fetching = true;
    return true;
}

/* Like the proxy, this declines in silence what makes no sense. */
static bool act(struct simulator *simulator, struct forecache_action action, struct error *error)
{
    struct object *object = key_table_find(&simulator->objects, action.key);
    if (!object)
        return true;
    if (action.verb == FORECACHE_FETCH && !object->fetching) {
        simulator->results.prefetches++;
        object->prefetched = true;
        return start_fetch(simulator, object, error);
    }
    if (action.verb == FORECACHE_DROP && object->present)
        remove_object(simulator, object, FORECACHE_EVICTED);
    else if (action.verb == FORECACHE_FORGET)
        forget(simulator, object);
    return true;
}

static double next_arrival(const struct list *queue)
{
    return list_is_empty(queue) ? INFINITY : CONTAINER_OF(queue->next, struct fetch, link)->arrival;
}

static bool end_reprieve(struct simulator *simulator, struct error *error)
{
    struct fetch *reprieve = CONTAINER_OF(list_pop(&simulator->reprieves), struct fetch, link);
    struct object *object = key_table_find(&simulator->objects, reprieve->key);
    free(reprieve);
    return !object || !object->spared || hold(simulator, object, object->fresh_until, error);
}

static bool receive(struct simulator *simulator, struct error *error)
{
    struct fetch *fetch = CONTAINER_OF(list_pop(&simulator->fetches), struct fetch, link);
    struct object *object = key_table_find(&simulator->objects, fetch->key);
    free(fetch);
    return finish_fetch(simulator, object, error);
}

/* Far more than a policy has cause to do at one instant, even if every object is due. */
static uint64_t most_steps_at_once(const struct simulator *simulator)
{
    return 100 * (key_table_count(&simulator->objects) + UINT64_C(100000));
}

bool simulator_advance(struct simulator *simulator, double time, struct error *error)
{
    const struct forecache_policy *policy = simulator->policy;
    if (!isfinite(time))
        return error_set(error, "a time must be a finite number");
    if (!isfinite(simulator->now))
        simulator->now = time;

    for (uint64_t steps_at_once = 0;; steps_at_once++) {
        double arrival = next_arrival(&simulator->fetches);
        double reprieve = next_arrival(&simulator->reprieves);
        double due = policy->next_due ? policy->next_due(simulator->instance) : INFINITY;
        double next = MIN(MIN(arrival, reprieve), due);
        if (!(next <= MAX(time, simulator->now)))
            break;
        if (next > simulator->now)
            steps_at_once = 0;
        else if (steps_at_once > most_steps_at_once(simulator))
            return error_set(error, "the policy %s has work due without end: see its next_due",
                             policy->name);
        move_clock(simulator, next);

        struct forecache_action action;
        if (MIN(arrival, reprieve) <= due) {
            if (!(arrival <= reprieve ? receive : end_reprieve)(simulator, error))
                return false;
        } else if (policy->due(simulator->instance, simulator->now, &action) &&
                   !act(simulator, action, error)) {
            return false;
        }
    }
    move_clock(simulator, time);
    return true;
}

bool simulator_request(struct simulator *simulator, double time, uint64_t key, uint64_t size,
                       struct error *error)
{
    if (!simulator_advance(simulator, time, error))
        return false;
    struct object *object = key_table_find(&simulator->objects, key);
    if (!object && !(object = key_table_add(&simulator->objects, key)))
        return error_set(error, "out of memory");

    struct simulator_results *results = &simulator->results;
    results->requests++;
    results->request_bytes += size;
    simulator->policy->requested(simulator->instance, key, simulator->now);

    bool prefetched = object->prefetched;
    object->prefetched = false;
    object->size = size;
    object->wanted_until = 0;
    if (object->present && simulator->now < object->fresh_until) {
        if (simulator->now >= object->late_from && simulator->now < object->late_until) {
            results->collapsed++;
            return true;
        }
        results->hits++;
        results->hit_bytes += size;
        results->prefetches_used += prefetched && !object->fetching;
        object->prefetched = prefetched && object->fetching;
        return true;
    }
    results->expired += object->present;
    results->collapsed += object->fetching;
    return object->fetching || start_fetch(simulator, object, error);
}

void simulator_withhold_body(struct simulator *simulator, uint64_t size, bool was_hit)
{
    simulator->results.request_bytes -= size;
    simulator->results.hit_bytes -= was_hit ? size : 0;
}

double simulator_fresh_for(const struct simulator *simulator, uint64_t key)
{
    const struct object *object = key_table_find(&simulator->objects, key);
    if (object && object->fetching)
        return simulator->options.max_age;
    return object && object->present ? fmax(object->fresh_until - simulator->now, 0) : 0;
}

void simulator_keep(struct simulator *simulator, uint64_t key, double seconds)
{
    struct object *object = key_table_find(&simulator->objects, key);
    if (object)
        object->wanted_until = fmax(object->wanted_until, simulator->now + seconds);
}

bool simulator_guess(struct simulator *simulator, const struct simulated_guess *guess,
                     struct error *error)
{
    struct object *object = key_table_find(&simulator->objects, guess->key);
    if (!object && !(object = key_table_add(&simulator->objects, guess->key)))
        return error_set(error, "out of memory");
    if (object->fetching)
        return true;
    simulator->results.prefetches++;
    simulator->results.guesses++;
    object->size = guess->size;
    object->prefetched = true;
    object->late_from = object->present ? object->fresh_until : simulator->now;
    object->late_until = simulator->now + guess->delay;
    object->wanted_until = simulator->now + guess->within;
    return start_fetch(simulator, object, error);
}

void simulator_guess_in_vain(struct simulator *simulator)
{
    simulator->results.prefetches++;
    simulator->results.guesses++;
    simulator->results.origin_fetches++;
}

const struct simulator_options *simulator_options(const struct simulator *simulator)
{
    return &simulator->options;
}

/* Backward, since a removal moves the last record into its place. */
void simulator_purge(struct simulator *simulator)
{
    for (uint32_t position = key_table_count(&simulator->objects); position-- > 0;) {
        struct object *object = key_table_at(&simulator->objects, position);
        if (object->present)
            remove_object(simulator, object, FORECACHE_GONE);
    }
}

void simulator_reset_results(struct simulator *simulator)
{
    simulator->results = (struct simulator_results){0};
}

const struct simulator_results *simulator_results(const struct simulator *simulator)
{
    return &simulator->results;
}

void *simulator_instance(const struct simulator *simulator)
{
    return simulator->instance;
}

uint64_t simulator_occupancy(const struct simulator *simulator)
{
    return simulator->occupancy;
}
