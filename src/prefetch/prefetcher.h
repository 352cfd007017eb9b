/* Gives the policy its upkeep on time, and makes the pre-fetches that it asks for, within limits.
 * Everything here runs on the background thread. */
#pragma once

#include "cache/cache.h"
#include "followers/predictor.h"
#include "prefetch/request.h"

/* A pre-fetch that the predictor has asked for. It belongs to its maker again once it is settled.
 */
struct guess_order {
    struct list link; /* its maker's */
    uint64_t id;
    struct str key;
    struct recipe recipe;
    double within; /* the seconds in which it is expected */
    void (*settled)(struct guess_order *order, enum guess_result result);
    void *context;
    struct prefetcher *prefetcher; /* set by prefetcher_guess */
};

/* NULL without memory. */
struct prefetcher *prefetcher_create(struct cache_worker *worker);

/* Its fetches must have ended. Takes NULL too. */
void prefetcher_destroy(struct prefetcher *prefetcher);

/* For the store to post when something comes due sooner than was thought. */
struct task *prefetcher_task(struct prefetcher *prefetcher);

/* Queues it with the policy's pre-fetches, under the same limits. */
void prefetcher_guess(struct prefetcher *prefetcher, struct guess_order *guess);

/* Starts no more fetches. */
void prefetcher_stop(struct prefetcher *prefetcher);
