/* Ranking every intensity at every request would take too long, so objects are ranked by bounds:
 * a lower one inside the cache and an upper one outside. Between two of its requests an object's
 * intensity moves one way only. If that is away from the threshold, its present value is a bound
 * for good; if not, its value at a horizon is a bound until then. Only the head of a queue is ever
 * made exact, by bringing its horizon closer, so objects far from the threshold are seldom seen. */
#include "lab/theory/causal_policy.h"

#include <float.h>
#include <stdlib.h>

#include "lab/theory/hawkes.h"
#include "lab/theory/renewal.h"
#include "policy/min_tree.h"

#define FIRST_HORIZON 0.25 /* in mean gaps */
#define HORIZON_FACTOR 4

enum queue {
    QUEUE_INSIDE,  /* by lower bound */
    QUEUE_OUTSIDE, /* by negated upper bound */
    QUEUE_EXPIRY,  /* by the time up to which the bound holds */
    QUEUE_COUNT,
};

/* Every object is in every queue, at INFINITY where it does not belong. */
struct candidate {
    enum queue side;
    struct source source;
    double last_request;
    double excess; /* of a Hawkes intensity, just after that request */
    double horizon;
};

struct causal_policy {
    struct workload workload;
    struct candidate *candidates;
    struct min_tree queues[QUEUE_COUNT];
    double review_time; /* INFINITY if none is pending */
};

static bool enrol(struct causal_policy *policy, const struct source *sources)
{
    for (size_t i = 0; i < policy->workload.objects; i++) {
        struct candidate *candidate = &policy->candidates[i];
        *candidate = (struct candidate){.side = QUEUE_OUTSIDE, .source = sources[i]};
        for (int queue = 0; queue < QUEUE_COUNT; queue++)
            if (!min_tree_push(&policy->queues[queue]))
                return false;
    }
    return true;
}

struct causal_policy *causal_policy_create(const struct workload *workload)
{
    struct causal_policy *policy = malloc(sizeof *policy);
    if (!policy)
        return NULL;
    *policy = (struct causal_policy){
        .workload = *workload,
        .candidates = calloc(workload->objects, sizeof(struct candidate)),
        .queues = {MIN_TREE_OF(double), MIN_TREE_OF(double), MIN_TREE_OF(double)},
        .review_time = INFINITY,
    };
    struct source *sources = workload_sources(workload);
    bool ready = sources && policy->candidates && enrol(policy, sources);
    free(sources);
    if (ready)
        return policy;
    causal_policy_destroy(policy);
    return NULL;
}

void causal_policy_destroy(struct causal_policy *policy)
{
    if (!policy)
        return;
    for (int queue = 0; queue < QUEUE_COUNT; queue++)
        min_tree_free(&policy->queues[queue]);
    free(policy->candidates);
    free(policy);
}

void causal_policy_review_at(struct causal_policy *policy, double time)
{
    policy->review_time = time;
}

static struct hawkes hawkes_of(const struct workload *workload, double rate)
{
    double decay = rate / workload->excitation;
    return (struct hawkes){rate * (1 - workload->branching), workload->branching * decay, decay};
}

static double intensity(const struct causal_policy *policy, const struct candidate *candidate,
                        double time)
{
    double age = time - candidate->last_request, rate = candidate->source.rate;
    if (candidate->source.arrivals != ARRIVALS_HAWKES)
        return fmin(rate * renewal_hazard(&candidate->source, rate * age), DBL_MAX);
    struct hawkes hawkes = hawkes_of(&policy->workload, rate);
    return hawkes.base + candidate->excess * exp(-hawkes.decay * age);
}

static double priority_at(const struct causal_policy *policy, const struct candidate *candidate,
                          double time)
{
    double value = intensity(policy, candidate, time);
    return candidate->side == QUEUE_INSIDE ? value : -value;
}

static void place(struct causal_policy *policy, struct candidate *candidate, enum queue queue,
                  double priority)
{
    min_tree_set(&policy->queues[queue], (uint32_t)(candidate - policy->candidates), priority);
}

static void renew_bound(struct causal_policy *policy, struct candidate *candidate, double now)
{
    const struct source *source = &candidate->source;
    enum hazard_trend trend =
        source->arrivals == ARRIVALS_HAWKES ? HAZARD_FALLING : renewal_trend(source);
    bool nearing = trend == (candidate->side == QUEUE_INSIDE ? HAZARD_FALLING : HAZARD_RISING);
    double time = nearing ? now + candidate->horizon : now;
    place(policy, candidate, candidate->side, priority_at(policy, candidate, time));
    place(policy, candidate, QUEUE_EXPIRY, nearing ? time : INFINITY);
}

static struct candidate *head_of(const struct causal_policy *policy, enum queue queue)
{
    return &policy->candidates[min_tree_first(&policy->queues[queue])];
}

static double lowest(const struct causal_policy *policy, enum queue queue)
{
    return policy->queues[queue].lowest;
}

/* Makes the head of a side exact, and returns it; NULL once its bound has reached `enough`. */
static struct candidate *settle(struct causal_policy *policy, enum queue side, double enough,
                                double now)
{
    double shortest = 1 / policy->workload.rate; /* the mean time to the next review */
    while (lowest(policy, QUEUE_EXPIRY) < now) {
        struct candidate *expired = head_of(policy, QUEUE_EXPIRY);
        expired->horizon = fmax(expired->horizon, shortest) * HORIZON_FACTOR;
        renew_bound(policy, expired, now);
    }
    while (lowest(policy, side) < enough) {
        struct candidate *head = head_of(policy, side);
        if (priority_at(policy, head, now) == lowest(policy, side))
            return head;
        head->horizon = head->horizon > shortest ? head->horizon / HORIZON_FACTOR : 0;
        renew_bound(policy, head, now);
    }
    return NULL;
}

static void requested(void *self, forecache_key key, double now)
{
    struct causal_policy *policy = self;
    struct candidate *candidate = &policy->candidates[key];
    if (candidate->source.arrivals == ARRIVALS_HAWKES) {
        struct hawkes hawkes = hawkes_of(&policy->workload, candidate->source.rate);
        candidate->excess =
            hawkes_excite(&hawkes, candidate->excess, now - candidate->last_request);
    }
    candidate->last_request = now;
    candidate->horizon = FIRST_HORIZON / candidate->source.rate;
    renew_bound(policy, candidate, now);
}

static void change_side(struct causal_policy *policy, forecache_key key, enum queue side,
                        double now)
{
    struct candidate *candidate = &policy->candidates[key];
    place(policy, candidate, candidate->side, INFINITY);
    candidate->side = side;
    renew_bound(policy, candidate, now);
}

static bool stored(void *self, forecache_key key, const struct forecache_object *object UNUSED,
                   double now)
{
    change_side(self, key, QUEUE_INSIDE, now);
    return true;
}

static bool removed(void *self, forecache_key key, enum forecache_removal why UNUSED, double now)
{
    change_side(self, key, QUEUE_OUTSIDE, now);
    return true;
}

static bool victim(void *self, double now, forecache_key *key)
{
    struct causal_policy *policy = self;
    struct candidate *worst = settle(policy, QUEUE_INSIDE, INFINITY, now);
    if (worst)
        *key = (forecache_key)(worst - policy->candidates);
    return worst != NULL;
}

static double next_due(const void *self)
{
    const struct causal_policy *policy = self;
    return policy->review_time;
}

static bool due(void *self, double now, struct forecache_action *action)
{
    struct causal_policy *policy = self;
    settle(policy, QUEUE_INSIDE, INFINITY, now);
    struct candidate *better = settle(policy, QUEUE_OUTSIDE, -lowest(policy, QUEUE_INSIDE), now);
    if (better)
        *action = (struct forecache_action){FORECACHE_FETCH,
                                            (forecache_key)(better - policy->candidates)};
    else
        policy->review_time = INFINITY;
    return better != NULL;
}

static void status(const void *self, struct forecache_status *status)
{
    *status = (struct forecache_status){.threshold = lowest(self, QUEUE_INSIDE)};
}

const struct forecache_policy causal_policy_calls = {
    .version = FORECACHE_POLICY_VERSION,
    .name = "optimal-causal",
    .requested = requested,
    .stored = stored,
    .removed = removed,
    .victim = victim,
    .status = status,
    .due = due,
    .next_due = next_due,
};
