/* The optimal causal policy, for simulator_host: the cache holds the objects with the highest
 * intensities, among those that have been requested. A key is an object's number.
 *
 * Ferragut, Carrasco and Paganini, "The caching problem under a point process perspective". */
#pragma once

#include "lab/workload.h"
#include "policy/forecache_policy.h"

struct causal_policy;

/* Its status gives the lowest intensity in the cache, as of the last review. */
extern const struct forecache_policy causal_policy_calls;

/* For any kind of arrivals. NULL without memory. */
struct causal_policy *causal_policy_create(const struct workload *workload);

/* Accepts NULL. */
void causal_policy_destroy(struct causal_policy *policy);

/* Intensities change all the time, but only the contents at a request decide the hits. This makes
 * the pre-fetches that bring the cache up to date fall due at `time`. Call it before each request,
 * with times that never run back. */
void causal_policy_review_at(struct causal_policy *policy, double time);
