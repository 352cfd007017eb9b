/* What a cache of `slots` equal objects can do if it knows every future request. A miss costs 1 and
 * a pre-fetch, which needs a slot, costs `prefetch_cost`, from 0 to 1.
 *
 * Quan, Eryilmaz, Tan and Shroff, "Prefetching and Caching for Minimizing Service Costs". */
#pragma once

#include "lab/theory/recording.h"

/* The time of the flow grows with about the square of the number of requests. */
#define OFFLINE_FLOW_MAX_REQUESTS 200000

struct offline_results {
    uint64_t misses;
    uint64_t prefetches;
};

/* Each of these needs at least one slot, and fails without memory. */

/* Belady's rule, which has the fewest misses without pre-fetching: evict what is next requested
 * farthest in the future. With `bypass` that may be the newcomer itself. */
bool offline_belady(const struct recording *recording, uint64_t slots, bool bypass,
                    struct offline_results *results, struct error *error);

/* The paper's approximation policy: optimal up to a cost of 1/2, and always within sqrt(2). */
bool offline_approximation(const struct recording *recording, uint64_t slots, double prefetch_cost,
                           struct offline_results *results, struct error *error);

/* The least cost, by min-cost flow, with `prefetch_cost` taken to nine decimals. Also fails beyond
 * OFFLINE_FLOW_MAX_REQUESTS. */
bool offline_optimum(const struct recording *recording, uint64_t slots, double prefetch_cost,
                     struct offline_results *results, struct error *error);
