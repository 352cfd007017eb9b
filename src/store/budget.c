#include "store/budget.h"

#include "store/contents.h"
#include "store/host.h"
#include "store/trim.h"

enum {
    RESERVE_SHARE = 32,
    SMALL_RESERVE = 1024 * 1024, /* what a small budget holds back instead, ... */
    SMALL_RESERVE_SHARE = 8,     /* ... up to this share of it */
    TOLERANCE_SHARE = 256,       /* well within the reserve */
    /* Slow readers keep evicted objects alive. Beyond this share, making room for them would only
     * empty the cache, so large fills are turned away instead. */
    TRANSIT_SHARE = 2,
    LEAST_HIDDEN_OFFER = 64 * 1024,
    /* A victim may have been taken by another thread, but so many in a row mean a faulty module. */
    MOST_ABSENT_VICTIMS = 64,
};

uint64_t budget_capacity(uint64_t budget)
{
    return budget - MAX(budget / RESERVE_SHARE, MIN(SMALL_RESERVE, budget / SMALL_RESERVE_SHARE));
}

void budget_set(struct store *store, uint64_t budget)
{
    uint64_t tolerance = store->held_bytes.stripes ? budget / TOLERANCE_SHARE : 0;
    store->budget = budget;
    store->tolerance = tolerance;
    gauge_tolerate(&store->content.bytes, tolerance);
    gauge_tolerate(&store->held_bytes, tolerance);
    gauge_tolerate(&store->stub_bytes, tolerance);
    gauge_tolerate(&store->departed_bytes, tolerance);
    trim_plan(store);
}

static uint64_t budget_transit(const struct store *store)
{
    return difference_or_zero(memory_used(&store->content), gauge_estimate(&store->held_bytes));
}

static uint64_t budget_held(const struct store *store)
{
    /* An offer is hidden before it is held, so these are read the other way round. */
    uint64_t held = gauge_estimate(&store->held_bytes);
    return difference_or_zero(held, store->offered_bytes) + memory_used(&store->tables) +
           host_policy_bytes(store) + trim_stranded(store);
}

bool store_has_room(const struct store *store, uint64_t bytes)
{
    uint64_t used = memory_used(&store->content) + store->tolerance + memory_used(&store->tables) +
                    store->policy_bytes + trim_stranded(store);
    uint64_t budget = store->budget;
    return used <= budget && bytes <= budget - used;
}

bool store_transit_allows(const struct store *store, uint64_t bytes, unsigned share)
{
    return bytes <= difference_or_zero(store->budget / share, budget_transit(store));
}

bool budget_admits_early(const struct store *store, const struct object *object)
{
    return budget_transit(store) <= store->budget / TRANSIT_SHARE + object_size(object);
}

/* Taken once for a run of evictions, as a victim that is still being sent only moves into transit.
 */
static uint64_t budget_limit(const struct store *store, uint64_t extra)
{
    uint64_t budget = store->budget;
    uint64_t moving = MIN(budget_transit(store) + store->tolerance + extra, budget / TRANSIT_SHARE);
    return MIN(budget_capacity(budget), budget - moving);
}

static void offer_show(struct store *store, struct offer *offer, uint64_t bytes)
{
    offer->hidden_bytes -= bytes;
    store->offered_bytes -= bytes;
}

static void evict_to_limit(struct store *store, struct offer *offer, double now)
{
    uint64_t id;
    unsigned absent = 0, spared = 0;
    while (absent < MOST_ABSENT_VICTIMS &&
           budget_held(store) + offer->hidden_bytes > offer->limit &&
           host_victim(store, &offer->run, now, &id)) {
        if (spared < COUNT_OF(store->reprieves.slots) && reprieve_spare(store, id, now)) {
            spared++;
            continue;
        }
        uint64_t freed = store_evict(store, id, now);
        absent = freed ? 0 : absent + 1;
        if (!offer->hidden_bytes)
            continue;
        if (!offer->object->indexed)
            return;
        offer_show(store, offer, MIN(freed, offer->hidden_bytes));
    }
}

void budget_enforce(struct store *store, uint64_t extra, double now)
{
    evict_to_limit(store, &(struct offer){.limit = budget_limit(store, extra)}, now);
}

struct offer budget_open_offer(struct store *store, const struct object *object, uint64_t bytes)
{
    struct offer offer = {.object = object, .limit = UINT64_MAX};
    if (store->concurrent && bytes >= LEAST_HIDDEN_OFFER && bytes < store->budget) {
        offer.hidden_bytes = bytes;
        store->offered_bytes += bytes;
    }
    return offer;
}

void budget_fit_offer(struct store *store, struct offer *offer, double now)
{
    offer->limit = budget_limit(store, 0);
    evict_to_limit(store, offer, now);
}

void budget_close_offer(struct store *store, struct offer *offer, double now)
{
    if (!offer->hidden_bytes)
        return;
    offer_show(store, offer, offer->hidden_bytes);
    evict_to_limit(store, offer, now); /* two offers may have counted on the same free room */
}

bool store_make_room(struct store *store, uint64_t bytes, double now)
{
    host_enter(store);
    bool possible = store_transit_allows(store, bytes, TRANSIT_SHARE);
    if (possible)
        budget_enforce(store, bytes, now);
    host_leave(store);
    return possible;
}
