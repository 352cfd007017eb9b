/* The offline policies that evict the object whose next request is the farthest away. */
#include <math.h>

#include "lab/theory/offline.h"
#include "policy/min_tree.h"

#define ABSENT INFINITY

struct offline_cache {
    const struct recorded_request *requests;
    struct min_tree farthest; /* by object: the negated index of its next request, or ABSENT */
    uint64_t free_slots;
    double prefetch_cost;
    bool bypass;
};

enum decision {
    MISS_AND_STORE,
    MISS_AND_BYPASS,
    PREFETCH,
};

/* For a request, at index `now`, whose object is absent. */
typedef enum decision offline_rule(const struct offline_cache *cache, uint32_t now);

static bool is_present(const struct offline_cache *cache, uint32_t object)
{
    return min_tree_get(&cache->farthest, object) != ABSENT;
}

static uint32_t farthest_request(const struct offline_cache *cache)
{
    return (uint32_t)-cache->farthest.lowest;
}

static enum decision belady_rule(const struct offline_cache *cache, uint32_t now)
{
    bool worthless = cache->free_slots == 0 && cache->requests[now].next >= farthest_request(cache);
    return cache->bypass && worthless ? MISS_AND_BYPASS : MISS_AND_STORE;
}

/* The paper's conditions C1 and C2. Evicting the farthest member frees a slot until its request,
 * sigma; the slot pays if it serves enough requests before another member falls idle until sigma.
 */
static bool prefetch_is_optimal(const struct offline_cache *cache, uint32_t now)
{
    uint32_t sigma = farthest_request(cache);
    if (sigma == RECORDING_NEVER)
        return true;
    double strangers = 0;
    for (const struct recorded_request *request = &cache->requests[now];; request++) {
        bool returns = request->next <= sigma;
        if (!is_present(cache, request->object)) {
            strangers++;
            if (returns || cache->prefetch_cost <= strangers / (strangers + 1))
                return true;
        } else if (!returns) {
            return false; /* at sigma, if not before */
        }
    }
}

static enum decision approximation_rule(const struct offline_cache *cache, uint32_t now)
{
    bool prefetch = cache->free_slots > 0 || cache->prefetch_cost <= M_SQRT1_2 ||
                    prefetch_is_optimal(cache, now);
    return prefetch ? PREFETCH : MISS_AND_BYPASS;
}

static void make_room(struct offline_cache *cache)
{
    if (cache->free_slots > 0)
        cache->free_slots--;
    else
        min_tree_set(&cache->farthest, min_tree_first(&cache->farthest), ABSENT);
}

static bool play(struct offline_cache cache, const struct recording *recording, offline_rule *rule,
                 struct offline_results *results, struct error *error)
{
    cache.requests = recording->requests;
    cache.farthest = MIN_TREE_OF(double);
    *results = (struct offline_results){0};

    bool ready = true;
    for (uint32_t object = 0; ready && object < recording->objects; object++)
        ready = min_tree_push(&cache.farthest);
    for (uint32_t now = 0; ready && now < recording->count; now++) {
        const struct recorded_request *request = &cache.requests[now];
        if (!is_present(&cache, request->object)) {
            enum decision decision = rule(&cache, now);
            results->prefetches += decision == PREFETCH;
            results->misses += decision != PREFETCH;
            if (decision == MISS_AND_BYPASS)
                continue;
            make_room(&cache);
        }
        min_tree_set(&cache.farthest, request->object, -(double)request->next);
    }
    min_tree_free(&cache.farthest);
    return ready || error_set(error, "out of memory");
}

bool offline_belady(const struct recording *recording, uint64_t slots, bool bypass,
                    struct offline_results *results, struct error *error)
{
    struct offline_cache cache = {.free_slots = slots, .bypass = bypass};
    return play(cache, recording, belady_rule, results, error);
}

bool offline_approximation(const struct recording *recording, uint64_t slots, double prefetch_cost,
                           struct offline_results *results, struct error *error)
{
    struct offline_cache cache = {.free_slots = slots, .prefetch_cost = prefetch_cost};
    return play(cache, recording, approximation_rule, results, error);
}
