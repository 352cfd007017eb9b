#include "lab/theory/timer_policy.h"

#include <float.h>
#include <gsl/gsl_cdf.h>
#include <stdlib.h>

#include "base/macros.h"
#include "base/random.h"
#include "policy/min_tree.h"

struct timer {
    double opens, closes; /* the present window, as times */
    bool waiting;         /* for it to open */
    bool present;
};

struct timer_policy {
    const struct plan *plan;
    struct timer *timers;
    struct min_tree queue; /* every object, by the time of its next drop or fetch */
    struct random random;
    bool exponential;
};

struct timer_policy *timer_policy_create(const struct plan *plan, bool exponential, uint64_t seed)
{
    struct timer_policy *policy = malloc(sizeof *policy);
    if (!policy)
        return NULL;
    *policy = (struct timer_policy){
        plan, calloc(plan->count, sizeof(struct timer)), MIN_TREE_OF(double), {seed}, exponential};
    bool ready = policy->timers != NULL;
    for (size_t i = 0; ready && i < plan->count; i++)
        ready = min_tree_push(&policy->queue);
    if (ready)
        return policy;
    timer_policy_destroy(policy);
    return NULL;
}

void timer_policy_destroy(struct timer_policy *policy)
{
    if (!policy)
        return;
    min_tree_free(&policy->queue);
    free(policy->timers);
    free(policy);
}

static void schedule(struct timer_policy *policy, struct timer *timer, double now)
{
    double time = timer->waiting ? timer->opens : INFINITY;
    if (timer->present) /* finite, so that a victim is never an absent object */
        time = timer->waiting ? now : fmin(timer->closes, DBL_MAX);
    min_tree_set(&policy->queue, (uint32_t)(timer - policy->timers), time);
}

static void requested(void *self, forecache_key key, double now)
{
    struct timer_policy *policy = self;
    struct timer *timer = &policy->timers[key];
    struct window window = policy->plan->holdings[key].window;
    if (policy->exponential && isfinite(window.until))
        window.until = gsl_cdf_exponential_Pinv(random_unit(&policy->random), window.until);
    timer->opens = now + window.from;
    timer->closes = now + window.until;
    timer->waiting = window.from > 0;
    schedule(policy, timer, now);
}

static bool stored(void *self, forecache_key key, const struct forecache_object *object UNUSED,
                   double now)
{
    struct timer_policy *policy = self;
    policy->timers[key].present = true;
    schedule(policy, &policy->timers[key], now);
    return true;
}

static bool removed(void *self, forecache_key key, enum forecache_removal why UNUSED, double now)
{
    struct timer_policy *policy = self;
    policy->timers[key].present = false;
    schedule(policy, &policy->timers[key], now);
    return policy->timers[key].waiting;
}

static bool victim(void *self, double now UNUSED, forecache_key *key)
{
    struct timer_policy *policy = self;
    *key = min_tree_first(&policy->queue);
    return policy->timers[*key].present;
}

static double next_due(const void *self)
{
    const struct timer_policy *policy = self;
    return policy->queue.lowest;
}

static bool due(void *self, double now, struct forecache_action *action)
{
    struct timer_policy *policy = self;
    if (next_due(policy) > now)
        return false;
    action->key = min_tree_first(&policy->queue);
    struct timer *timer = &policy->timers[action->key];
    action->verb = timer->present ? FORECACHE_DROP : FORECACHE_FETCH;
    timer->waiting &= timer->present;
    return true;
}

static void status(const void *self, struct forecache_status *status)
{
    const struct timer_policy *policy = self;
    *status = (struct forecache_status){.threshold = policy->plan->threshold};
}

#define TIMER_POLICY_CALLS                                                         \
    .version = FORECACHE_POLICY_VERSION, .requested = requested, .stored = stored, \
    .removed = removed, .victim = victim, .status = status

const struct forecache_policy timer_policy_unconstrained = {
    TIMER_POLICY_CALLS,
    .name = "timers",
    .due = due,
    .next_due = next_due,
};

const struct forecache_policy timer_policy_constrained = {
    TIMER_POLICY_CALLS,
    .name = "constrained timers",
};
