/* Runs a plan's timers as a policy, for simulator_host. A key is an object's number. */
#pragma once

#include "lab/theory/plan.h"
#include "policy/forecache_policy.h"

struct timer_policy;

/* Drops and fetches each object as its window says. The cache needs no limit. */
extern const struct forecache_policy timer_policy_unconstrained;

/* Constrained TTL, for a cache with a limit: an object leaves only for lack of room, and the victim
 * is the one whose timer ends, or ended, first. */
extern const struct forecache_policy timer_policy_constrained;

/* The plan must outlive the policy. With `exponential`, each TTL is drawn at random around the
 * planned mean. NULL without memory. */
struct timer_policy *timer_policy_create(const struct plan *plan, bool exponential, uint64_t seed);

/* Accepts NULL. */
void timer_policy_destroy(struct timer_policy *policy);
