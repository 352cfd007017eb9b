/* How the one byte budget is shared out.
 *
 * The store evicts down to a little under the budget. The reserve lets most fills arrive whole
 * before anything makes way for them, so a response that is refused, cut or too large evicts
 * nothing.
 *
 * The allocator is trimmed as objects leave, and not by the clock: a busy cache frees its whole
 * budget within a second, while requests that store nothing should find their buffers' pages in
 * place. What it still holds then, in pages that a few survivors pin, is charged to the budget. */
#include "store/state.h"

enum {
    RESERVE_SHARE = 32,
    SMALL_RESERVE = 1024 * 1024, /* what a small budget holds back instead, ... */
    SMALL_RESERVE_SHARE = 8,     /* ... up to this share of it */
    STUB_SHARE = 8,
    /* Slow readers keep evicted objects alive. Beyond this share, making room for them would only
     * empty the cache, so large fills are turned away instead. */
    TRANSIT_SHARE = 2,
    TRIM_STEP = 4 * 1024 * 1024,
    TRIM_STEP_SHARE = 128,
    /* Stranded memory is free up to an amount plus a share, and its charge has a cap. */
    FREE_STRANDED = 8 * 1024 * 1024,
    FREE_STRANDED_SHARE = 32,
    MOST_STRANDED_SHARE = 3,
};

uint64_t budget_capacity(uint64_t budget)
{
    return budget - MAX(budget / RESERVE_SHARE, MIN(SMALL_RESERVE, budget / SMALL_RESERVE_SHARE));
}

uint64_t budget_transit(const struct store *store)
{
    return memory_used(&store->content) - store->objects.bytes - store->stubs.bytes;
}

uint64_t budget_stranded(const struct store *store)
{
    uint64_t budget = store->budget, stranded = store->stranded_bytes;
    uint64_t allowance = FREE_STRANDED + budget / FREE_STRANDED_SHARE;
    return stranded > allowance ? MIN(stranded - allowance, budget / MOST_STRANDED_SHARE) : 0;
}

bool budget_take_trim(struct store *store)
{
    if (store->untrimmed_bytes < MAX(TRIM_STEP, store->budget / TRIM_STEP_SHARE))
        return false;
    store->untrimmed_bytes = 0;
    return true;
}

static uint64_t budget_held(const struct store *store)
{
    struct forecache_status status;
    store->policy->status(store->model, &status);
    return store->objects.bytes + store->stubs.bytes + memory_used(&store->tables) + status.memory +
           budget_stranded(store);
}

bool store_has_room(const struct store *store, uint64_t bytes)
{
    uint64_t used = memory_used(&store->content) + memory_used(&store->tables) +
                    store->policy_bytes + budget_stranded(store);
    uint64_t budget = store->budget;
    return used <= budget && bytes <= budget - used;
}

bool budget_admits_early(const struct store *store, const struct object *object)
{
    return budget_transit(store) - object_size(object) <= store->budget / TRANSIT_SHARE;
}

void store_evict(struct store *store, uint64_t id, double now)
{
    struct object *object = index_get(&store->index, id);
    bool wanted_back = store->policy->removed(store->model, id, FORECACHE_EVICTED, now);
    struct object *stub = NULL;
    if (wanted_back && object && store->stubs.bytes < store->budget / STUB_SHARE)
        stub = object_create_stub(object);
    if (wanted_back && !stub)
        store->policy->removed(store->model, id, FORECACHE_GONE, now);
    if (object) {
        store_swap(store, object, stub);
        store->evictions++;
    }
    object_release(stub);
}

void budget_enforce(struct store *store, uint64_t extra, double now)
{
    /* Transit is measured once, as a victim that is still being sent only moves into it. */
    uint64_t budget = store->budget;
    uint64_t moving = MIN(budget_transit(store) + extra, budget / TRANSIT_SHARE);
    uint64_t limit = MIN(budget_capacity(budget), budget - moving);

    /* The count stops a faulty module that keeps naming absent objects. */
    uint64_t id;
    uint64_t left = store->objects.count;
    while (left-- && budget_held(store) > limit && store->policy->victim(store->model, now, &id))
        store_evict(store, id, now);
}

bool store_make_room(struct store *store, uint64_t bytes, double now)
{
    store_lock(store);
    bool possible = budget_transit(store) + bytes <= store->budget / TRANSIT_SHARE;
    if (possible)
        budget_enforce(store, bytes, now);
    store_unlock(store);
    return possible;
}
