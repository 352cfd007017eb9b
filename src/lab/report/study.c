#include "lab/report/study.h"

#include <math.h>
#include <stdio.h>

#include "lab/simulation.h"
#include "policy/loader.h"

static const double COSTS[STUDY_COSTS] = {1, 0.8, 0.65, 0.5, 0.35, 0.2, 0.1};

/* The sizes tried, as halvings of the least power of two that holds every object. */
static const int HALVINGS[STUDY_SIZES] = {10, 8, 6, 4, 2, 1, 0};

/* Allowances, generous on purpose, for what the proxy's budget covers besides bodies. */
static const double BYTES_BESIDE_A_BODY = 1024;
static const double HEADROOM = 1.25;
static const double LEAST_BUDGET = 32 * 0x1p20;

struct runner {
    struct study *study;
    struct trace *trace;
    const struct forecache_policy *ordinary;
    struct progress progress;
};

static void keep_curve(void *context, const struct forecache_curve *curve)
{
    struct study *study = context;
    size_t at = study->curve_count;
    while (at > 0 && curve->requests > study->curves[at - 1].requests)
        at--;
    if (at == STUDY_CURVES)
        return;
    study->curve_count += study->curve_count < STUDY_CURVES;
    struct learned_curve *kept = &study->curves[at];
    memmove(kept + 1, kept, (study->curve_count - 1 - at) * sizeof *kept);

    snprintf(kept->label, sizeof kept->label, "%s", curve->label);
    kept->requests = curve->requests;
    kept->points = MIN(curve->points, COUNT_OF(kept->age));
    memcpy(kept->age, curve->age, kept->points * sizeof kept->age[0]);
    memcpy(kept->hazard, curve->hazard, kept->points * sizeof kept->hazard[0]);
}

/* The study is left with the curves of the last policy that had any. */
static bool run(struct runner *runner, const struct forecache_policy *policy,
                const struct simulator_options *options, struct outcome *outcome,
                struct error *error)
{
    struct simulator *simulator = simulator_create(policy, options, error);
    if (!simulator)
        return false;
    bool done = simulation_run(simulator, runner->trace, runner->study->options.warmup,
                               &runner->progress, error);
    const struct simulator_results *results = simulator_results(simulator);
    *outcome = (struct outcome){
        .hit_ratio = ratio_of(results->hits, results->requests),
        .byte_hit_ratio = ratio_of(results->hit_bytes, results->request_bytes),
        .origin_load = ratio_of(results->origin_fetches, results->requests),
        .prefetch_load = ratio_of(results->prefetches, results->requests),
    };
    if (done && policy->curves) {
        runner->study->curve_count = 0;
        policy->curves(simulator_instance(simulator), keep_curve, runner->study);
    }
    simulator_destroy(simulator);
    return done;
}

static void plan(struct study *study, const struct trace_summary *summary)
{
    for (; study->policy_count < STUDY_POLICIES && policy_builtin(study->policy_count);
         study->policy_count++)
        study->policies[study->policy_count] = policy_builtin(study->policy_count)->name;

    double everything = exp2(fmin(ceil(log2((double)summary->object_bytes)), 60));
    for (size_t i = 0; i < STUDY_SIZES; i++)
        if (ldexp(everything, -HALVINGS[i]) >= 1)
            study->sizes[study->size_count++] = ldexp(everything, -HALVINGS[i]);
    memcpy(study->costs, COSTS, sizeof COSTS);
}

static bool vary_memory(struct runner *runner, struct error *error)
{
    struct study *study = runner->study;
    struct simulator_options options = simulator_default_options();
    options.settings.prefetch_cost = 1;
    for (size_t policy = 0; policy < study->policy_count; policy++) {
        for (size_t size = 0; size < study->size_count; size++) {
            struct outcome outcome;
            options.settings.capacity = (uint64_t)study->sizes[size];
            if (!run(runner, policy_builtin(policy), &options, &outcome, error))
                return false;
            study->hit_ratios[policy][size] = outcome.hit_ratio;
        }
    }
    return true;
}

static struct simulator_options site_options(const struct study_options *site)
{
    struct simulator_options options = simulator_default_options();
    options.settings.capacity = site->memory;
    options.max_age = site->max_age;
    options.origin_latency = site->origin_latency;
    return options;
}

/* Raises the recommended memory to what `policy` needs. That is with expiry, since room for what
 * has gone stale buys nothing. */
static bool make_room_for(struct runner *runner, const struct forecache_policy *policy,
                          struct error *error)
{
    struct study *study = runner->study;
    struct simulator_options options = site_options(&study->options);
    double best = 0;
    uint64_t enough = 0;
    for (size_t size = study->size_count; size-- > 0;) {
        struct outcome outcome;
        options.settings.capacity = (uint64_t)study->sizes[size];
        if (!run(runner, policy, &options, &outcome, error))
            return false;
        best = fmax(best, outcome.hit_ratio);
        if (outcome.hit_ratio >= best - STUDY_HIT_RATIO_SLACK)
            enough = options.settings.capacity;
    }
    study->options.memory = MAX(study->options.memory, enough);
    return true;
}

static bool vary_cost(struct runner *runner, struct error *error)
{
    struct study *study = runner->study;
    struct simulator_options options = site_options(&study->options);
    if (!run(runner, runner->ordinary, &options, &study->ordinary, error))
        return false;
    for (size_t i = 0; i < STUDY_COSTS; i++) {
        options.settings.prefetch_cost = COSTS[i];
        if (!run(runner, policy_builtin(0), &options, &study->at_cost[i], error))
            return false;
    }
    return true;
}

/* A lower cost must earn its place: a gain too small to see keeps the higher one. */
static size_t recommend_cost(const struct study *study)
{
    double visible_gain = STUDY_HIT_RATIO_SLACK / 4;
    size_t best = 0;
    for (size_t i = 1; i < STUDY_COSTS; i++)
        if (study->at_cost[i].origin_load <= study->ordinary.origin_load * (1 + STUDY_EXTRA_LOAD) &&
            study->at_cost[i].hit_ratio > study->at_cost[best].hit_ratio + visible_gain)
            best = i;
    return best;
}

bool study_run(struct study *study, struct trace *trace, const struct study_options *options,
               struct error *error)
{
    *study = (struct study){.options = *options, .memory_is_recommended = !options->memory};
    const struct trace_summary *summary = trace_summary(trace);
    plan(study, summary);
    const struct forecache_policy *lru = policy_find("lru", error);
    if (!lru)
        return false;
    size_t sweeps = study->policy_count + (study->memory_is_recommended ? 2 : 0);
    uint64_t runs = sweeps * study->size_count + STUDY_COSTS + 1;
    struct runner runner = {study, trace, lru,
                            progress_begin("simulating", runs * summary->requests)};

    bool done = rhythm_survey(trace, &study->rhythms, error) && vary_memory(&runner, error);
    /* The ordinary cache gets enough too, or the comparison would flatter us. */
    if (done && study->memory_is_recommended)
        done =
            make_room_for(&runner, lru, error) && make_room_for(&runner, policy_builtin(0), error);
    done = done && vary_cost(&runner, error);
    study->recommended_cost = recommend_cost(study);
    progress_end(&runner.progress);
    return done;
}

uint64_t study_budget(const struct study *study, const struct trace_summary *summary)
{
    double bodies = (double)study->options.memory;
    double budget =
        fmax(HEADROOM * (bodies + BYTES_BESIDE_A_BODY * summary->objects), LEAST_BUDGET);
    double step = exp2(floor(log2(budget)) - 2); /* for a round figure */
    return (uint64_t)(step * ceil(budget / step));
}
