#include "lab/report/study.h"

#include <math.h>
#include <stdio.h>

#include "lab/simulation.h"
#include "policy/loader.h"

static const double COSTS[STUDY_COSTS] = {1, 0.8, 0.65, 0.5, 0.35, 0.2, 0.1};

/* The sizes tried, as halvings of the least power of two that holds every object. */
static const int HALVINGS[STUDY_SIZES - 1] = {10, 8, 6, 4, 2, 1, 0};

/* In seconds. Those tried are at least twice the site's own. */
static const double LIFETIMES[] = {10, 60, 600, 3600, 86400, 7 * 86400, 30 * 86400};

/* A policy that has as many hits as the default is recommended if it spares the origin this much.
 */
static const double WORTHWHILE_RELIEF = 0.05;

/* Allowances, generous on purpose, for what the proxy's budget covers besides bodies. */
static const double BYTES_BESIDE_A_BODY = 1024;
static const double HEADROOM = 1.25;
static const double LEAST_BUDGET = 32 * 0x1p20;

struct runner {
    struct study *study;
    struct trace *trace;
    bool keeps_curves;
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

/* What varies between the simulations. */
struct trial {
    size_t policy;
    double room;
    double cost;
    double max_age;
};

static struct trial chosen_trial(const struct study *study, size_t policy)
{
    return (struct trial){policy, study->sizes[study->chosen_size],
                          policy ? 1 : COSTS[study->chosen_cost], study->options.max_age};
}

static bool run(struct runner *runner, struct trial trial, struct outcome *outcome,
                struct error *error)
{
    const struct forecache_policy *policy = policy_builtin(trial.policy);
    struct simulator_options options = simulator_default_options();
    options.settings.capacity = trial.room < 0x1p64 ? (uint64_t)trial.room : FORECACHE_UNLIMITED;
    options.settings.prefetch_cost = trial.cost;
    options.max_age = trial.max_age;
    options.guesses = policy_guesses(policy);
    options.origin_latency = runner->study->options.origin_latency;
    struct simulator *simulator = simulator_create(policy, &options, error);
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
        .guess_load = ratio_of(results->guesses, results->requests),
    };
    if (done && runner->keeps_curves && policy->curves) {
        runner->study->curve_count = 0;
        policy->curves(simulator_instance(simulator), keep_curve, runner->study);
    }
    simulator_destroy(simulator);
    return done;
}

/* The room that the operator asked for takes its place among the sizes. */
static void plan_sizes(struct study *study, const struct trace_summary *summary)
{
    double everything = exp2(fmin(ceil(log2((double)summary->object_bytes)), 60));
    double given = (double)study->options.memory;
    for (size_t i = 0; i < COUNT_OF(HALVINGS); i++) {
        double size = ldexp(everything, -HALVINGS[i]);
        if (size >= 1 && size != given)
            study->sizes[study->size_count++] = size;
    }
    if (study->memory_is_recommended)
        return;
    size_t at = study->size_count++;
    for (; at > 0 && study->sizes[at - 1] > given; at--)
        study->sizes[at] = study->sizes[at - 1];
    study->sizes[at] = given;
    study->chosen_size = at;
}

/* Once a lifetime outlasts the log, a longer one can show nothing more. */
static void plan_lifetimes(struct study *study, const struct trace_summary *summary)
{
    double last = study->options.max_age;
    study->lifetimes[study->lifetime_count++].max_age = last;
    for (size_t i = 0; i < COUNT_OF(LIFETIMES) && study->lifetime_count < STUDY_LIFETIMES; i++)
        if (LIFETIMES[i] >= 2 * last && last <= summary->seconds)
            study->lifetimes[study->lifetime_count++].max_age = last = LIFETIMES[i];
}

static void plan(struct study *study, const struct trace_summary *summary)
{
    for (size_t i = 0; i < STUDY_POLICIES && policy_builtin(i); i++) {
        study->policies[study->policy_count++] = policy_builtin(i)->name;
        if (strcmp(study->policies[i], "lru") == 0)
            study->ordinary_policy = i;
    }
    plan_sizes(study, summary);
    plan_lifetimes(study, summary);
    memcpy(study->costs, COSTS, sizeof COSTS);
}

static bool vary_memory(struct runner *runner, struct trial trial, struct error *error)
{
    struct study *study = runner->study;
    for (size_t size = 0; size < study->size_count; size++) {
        trial.room = study->sizes[size];
        if (!run(runner, trial, &study->at_size[trial.policy][size], error))
            return false;
    }
    return true;
}

size_t study_enough_room(const struct study *study, size_t policy)
{
    const struct outcome *outcomes = study->at_size[policy];
    double best = 0;
    size_t enough = 0;
    for (size_t size = study->size_count; size-- > 0;) {
        best = fmax(best, outcomes[size].hit_ratio);
        if (outcomes[size].hit_ratio >= best - STUDY_HIT_RATIO_SLACK)
            enough = size;
    }
    return enough;
}

/* The ordinary cache gets enough too, or the comparison would flatter us. The cost is not chosen
 * yet, so the default stands in for it. */
static bool choose_room(struct runner *runner, struct error *error)
{
    struct study *study = runner->study;
    struct trial trial = chosen_trial(study, 0);
    trial.cost = policy_default_settings().prefetch_cost;
    if (!vary_memory(runner, trial, error))
        return false;
    study->chosen_size =
        MAX(study_enough_room(study, 0), study_enough_room(study, study->ordinary_policy));
    study->options.memory = (uint64_t)study->sizes[study->chosen_size];
    return true;
}

/* A lower cost must earn its place: a gain too small to see keeps the higher one. */
static bool choose_cost(struct runner *runner, struct error *error)
{
    struct study *study = runner->study;
    struct trial trial = chosen_trial(study, 0);
    double visible_gain = STUDY_HIT_RATIO_SLACK / 4;
    double most_load = study_ordinary(study)->origin_load * (1 + STUDY_EXTRA_LOAD);
    for (size_t i = 0; i < STUDY_COSTS; i++) {
        struct outcome *outcome = &study->at_cost[i];
        trial.cost = COSTS[i];
        runner->keeps_curves = i == 0;
        if (!run(runner, trial, outcome, error))
            return false;
        if (outcome->origin_load <= most_load &&
            outcome->hit_ratio > study->at_cost[study->chosen_cost].hit_ratio + visible_gain)
            study->chosen_cost = i;
    }
    return true;
}

static bool is_clearly_better(const struct outcome *rival, const struct outcome *usual)
{
    return rival->hit_ratio >= usual->hit_ratio + STUDY_HIT_RATIO_SLACK ||
           (rival->hit_ratio >= usual->hit_ratio &&
            rival->origin_load < usual->origin_load * (1 - WORTHWHILE_RELIEF));
}

static void choose_policy(struct study *study)
{
    for (size_t policy = 1; policy < study->policy_count; policy++) {
        const struct outcome *rival = &study->at_size[policy][study->chosen_size];
        if (is_clearly_better(rival, &study->at_size[0][study->chosen_size]) &&
            (!study->chosen_policy || rival->hit_ratio > study_recommended(study)->hit_ratio))
            study->chosen_policy = policy;
    }
}

static bool vary_lifetime(struct runner *runner, struct error *error)
{
    struct study *study = runner->study;
    study->lifetimes[0].recommended = *study_recommended(study);
    study->lifetimes[0].ordinary = *study_ordinary(study);
    for (size_t i = 0; i < study->lifetime_count; i++) {
        struct lifetime_outcomes *row = &study->lifetimes[i];
        struct trial ours = chosen_trial(study, study->chosen_policy);
        struct trial ordinary = chosen_trial(study, study->ordinary_policy);
        ours.max_age = ordinary.max_age = row->max_age;
        if (i && !(run(runner, ours, &row->recommended, error) &&
                   run(runner, ordinary, &row->ordinary, error)))
            return false;
        ours.room = study->sizes[study->size_count - 1];
        if (!run(runner, ours, &row->roomy, error))
            return false;
    }
    return true;
}

static bool run_all(struct runner *runner, struct error *error)
{
    struct study *study = runner->study;
    for (size_t policy = 1; policy < study->policy_count; policy++)
        if (!vary_memory(runner, chosen_trial(study, policy), error))
            return false;
    if ((study->memory_is_recommended && !choose_room(runner, error)) ||
        !choose_cost(runner, error) || !vary_memory(runner, chosen_trial(study, 0), error))
        return false;
    choose_policy(study);
    return vary_lifetime(runner, error);
}

bool study_run(struct study *study, struct trace *trace, const struct study_options *options,
               struct error *error)
{
    *study = (struct study){.options = *options, .memory_is_recommended = !options->memory};
    const struct trace_summary *summary = trace_summary(trace);
    plan(study, summary);
    size_t sweeps = study->policy_count + study->memory_is_recommended;
    uint64_t runs = sweeps * study->size_count + STUDY_COSTS + 3 * study->lifetime_count - 2;
    struct runner runner = {study, trace, false,
                            progress_begin("simulating", runs * summary->requests)};
    bool done = rhythm_survey(trace, &study->rhythms, error) && run_all(&runner, error);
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
