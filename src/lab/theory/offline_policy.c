/* The offline policies that evict the object whose next request is the farthest away. */
#include <math.h>
#include <stdlib.h>

#include "base/check.h"
#include "lab/theory/offline.h"
#include "policy/priority_queue.h"

struct member {
    struct priority_node node;
    bool present;
};

struct offline_cache {
    const struct recorded_request *requests;
    struct member *members;         /* by object */
    struct priority_queue farthest; /* of the present, by the negated index of the next request */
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

static uint32_t farthest_request(const struct offline_cache *cache)
{
    return (uint32_t)-priority_queue_first(&cache->farthest).priority;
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
        if (!cache->members[request->object].present) {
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

static bool admit(struct offline_cache *cache, const struct recorded_request *request)
{
    if (cache->free_slots > 0) {
        cache->free_slots--;
    } else {
        struct priority_node *victim = priority_queue_first(&cache->farthest).node;
        CHECK(victim);
        priority_queue_remove(&cache->farthest, victim);
        CONTAINER_OF(victim, struct member, node)->present = false;
    }
    struct member *member = &cache->members[request->object];
    member->present = true;
    return priority_queue_add(&cache->farthest, &member->node, -(double)request->next);
}

static bool play(struct offline_cache cache, const struct recording *recording, offline_rule *rule,
                 struct offline_results *results, struct error *error)
{
    cache.requests = recording->requests;
    cache.members = calloc(recording->objects, sizeof *cache.members);
    cache.farthest = PRIORITY_QUEUE_EMPTY;
    *results = (struct offline_results){0};

    bool going = cache.members != NULL;
    for (uint32_t now = 0; going && now < recording->count; now++) {
        const struct recorded_request *request = &cache.requests[now];
        struct member *member = &cache.members[request->object];
        if (member->present) {
            priority_queue_update(&cache.farthest, &member->node, -(double)request->next);
            continue;
        }
        enum decision decision = rule(&cache, now);
        results->prefetches += decision == PREFETCH;
        results->misses += decision != PREFETCH;
        going = decision == MISS_AND_BYPASS || admit(&cache, request);
    }
    priority_queue_free(&cache.farthest);
    free(cache.members);
    return going || error_set(error, "out of memory");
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
