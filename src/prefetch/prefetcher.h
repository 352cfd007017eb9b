/* Gives the policy its upkeep on time, and makes the pre-fetches that it asks for, within limits.
 * Everything here runs on the background thread. */
#pragma once

#include "cache/cache.h"

/* NULL without memory. */
struct prefetcher *prefetcher_create(struct cache_worker *worker);

/* Its fetches must have ended. Takes NULL too. */
void prefetcher_destroy(struct prefetcher *prefetcher);

/* For the store to post when something comes due sooner than was thought. */
struct task *prefetcher_task(struct prefetcher *prefetcher);

/* Starts no more fetches. */
void prefetcher_stop(struct prefetcher *prefetcher);
