/* forecache-lab experiment: the simulator, with policies that know the distributions. */
#include <gsl/gsl_statistics.h>
#include <math.h>
#include <stdlib.h>

#include "lab/commands.h"
#include "lab/figures.h"
#include "lab/generator.h"
#include "lab/simulation.h"
#include "lab/theory/causal_policy.h"
#include "lab/theory/scenario.h"
#include "lab/theory/subcommands.h"
#include "lab/theory/timer_policy.h"
#include "policy/loader.h"

#define DEFAULT_SAMPLES 1000
#define MAX_SAMPLES 1e6

static const struct planned_policy {
    const char *name;
    enum plan_kind kind;
    const struct forecache_policy *calls;
} PLANNED[] = {
    {"static", PLAN_STATIC, &timer_policy_unconstrained},
    {"optimal-ttl", PLAN_TTL, &timer_policy_unconstrained},
    {"constrained-ttl", PLAN_TTL, &timer_policy_constrained},
    {"exponential-ttl", PLAN_EXPONENTIAL, &timer_policy_unconstrained},
    {"timer-prefetch", PLAN_PREFETCH, &timer_policy_unconstrained},
};

struct sample {
    double time, occupancy, threshold;
};

#define SAMPLE_STRIDE (sizeof(struct sample) / sizeof(double))

struct run {
    struct scenario scenario;
    const struct forecache_policy *calls;
    struct plan plan;
    struct timer_policy *timers;
    struct causal_policy *causal;
    struct simulator *simulator;
    struct generator *generator;
    struct sample *samples; /* evenly spaced over the expected length of the counted part */
    size_t sample_count, samples_wanted;
    double start; /* of that part */
};

static bool host(struct run *run, void *instance, const struct simulator_options *options,
                 struct error *error)
{
    if (!instance)
        return error_set(error, "out of memory");
    run->simulator = simulator_host(run->calls, instance, options, error);
    return run->simulator != NULL;
}

static bool host_planned(struct run *run, const struct planned_policy *planned,
                         struct simulator_options options, struct error *error)
{
    const struct workload *workload = &run->scenario.workload;
    if (!plan_solve(&run->plan, planned->kind, workload, run->scenario.capacity, error))
        return false;
    if (planned->calls == &timer_policy_unconstrained)
        options.settings.capacity = FORECACHE_UNLIMITED;
    run->calls = planned->calls;
    run->timers =
        timer_policy_create(&run->plan, planned->kind == PLAN_EXPONENTIAL, workload->seed);
    return host(run, run->timers, &options, error);
}

static bool host_policy(struct run *run, const char *name, struct error *error)
{
    struct simulator_options options = simulator_default_options();
    options.settings.capacity = run->scenario.capacity;
    options.settings.prefetch_cost = run->scenario.prefetch_cost;

    for (size_t i = 0; i < COUNT_OF(PLANNED); i++)
        if (strcmp(name, PLANNED[i].name) == 0)
            return host_planned(run, &PLANNED[i], options, error);
    if (strcmp(name, causal_policy_calls.name) == 0) {
        run->calls = &causal_policy_calls;
        run->causal = causal_policy_create(&run->scenario.workload);
        return host(run, run->causal, &options, error);
    }
    run->calls = policy_find(name, error);
    if (!run->calls)
        return error_wrap(error, "not one of the papers' policies, which --help lists");
    run->simulator = simulator_create(run->calls, &options, error);
    return run->simulator != NULL;
}

static bool advance(struct run *run, double time, struct error *error)
{
    if (run->causal)
        causal_policy_review_at(run->causal, time);
    return simulator_advance(run->simulator, time, error);
}

static bool sample_until(struct run *run, double now, struct error *error)
{
    const struct scenario *scenario = &run->scenario;
    double length = (double)(scenario->requests - scenario->warmup) / scenario->workload.rate;
    while (run->sample_count < run->samples_wanted) {
        double elapsed = length * (double)run->sample_count / (double)run->samples_wanted;
        if (run->start + elapsed > now)
            break;
        if (!advance(run, run->start + elapsed, error))
            return false;
        struct forecache_status status;
        run->calls->status(simulator_instance(run->simulator), &status);
        run->samples[run->sample_count++] =
            (struct sample){elapsed, (double)simulator_occupancy(run->simulator), status.threshold};
    }
    return true;
}

static bool serve(struct run *run, uint64_t index, struct error *error)
{
    struct request request = generator_next(run->generator);
    if (index == run->scenario.warmup)
        run->start = request.time;
    if (index >= run->scenario.warmup && !sample_until(run, request.time, error))
        return false;
    if (!advance(run, request.time, error))
        return false;
    if (index == run->scenario.warmup)
        simulator_reset_results(run->simulator);
    return simulator_request(run->simulator, request.time, request.object, request.size, error);
}

static bool play(struct run *run, struct error *error)
{
    run->samples = calloc(run->samples_wanted, sizeof *run->samples);
    run->generator = generator_create(&run->scenario.workload, error);
    if (!run->samples || !run->generator)
        return error_set(error, "out of memory");
    struct progress progress = progress_begin("simulating", run->scenario.requests);
    bool going = true;
    for (uint64_t i = 0; going && i < run->scenario.requests; i++) {
        going = serve(run, i, error);
        progress_step(&progress);
    }
    progress_end(&progress);
    return going;
}

static json_t *path_as_json(const struct run *run)
{
    json_t *table = json_array();
    for (size_t i = 0; i < run->sample_count; i++) {
        const struct figure row[] = {
            FIGURE_NUMBER("time", run->samples[i].time),
            FIGURE_COUNT("occupancy", run->samples[i].occupancy),
            FIGURE_NUMBER("threshold", run->samples[i].threshold),
        };
        table = figures_add_row(table, figures_as_json(row, COUNT_OF(row)));
    }
    return table;
}

static json_t *run_as_json(const struct run *run, const char *policy)
{
    const struct simulator_results *results = simulator_results(run->simulator);
    const struct figure figures[] = {
        {"policy", json_string(run->timers ? policy : run->calls->name)},
        FIGURE_COUNT("requests", results->requests),
        FIGURE_NUMBER("hit_ratio", ratio_of(results->hits, results->requests)),
        FIGURE_NUMBER("origin_load", ratio_of(results->origin_fetches, results->requests)),
        FIGURE_COUNT("prefetches", results->prefetches),
        FIGURE_NUMBER("occupancy", results->byte_seconds / results->seconds),
        FIGURE_NUMBER("occupancy_variance", gsl_stats_variance(&run->samples->occupancy,
                                                               SAMPLE_STRIDE, run->sample_count)),
        FIGURE_NUMBER("threshold",
                      gsl_stats_mean(&run->samples->threshold, SAMPLE_STRIDE, run->sample_count)),
    };
    return figures_as_json(figures, COUNT_OF(figures));
}

static void run_free(struct run *run)
{
    simulator_destroy(run->simulator);
    generator_destroy(run->generator);
    timer_policy_destroy(run->timers);
    causal_policy_destroy(run->causal);
    plan_free(&run->plan);
    free(run->samples);
}

static bool experiment_cache(struct invocation *call, struct error *error)
{
    const char *policy = causal_policy_calls.name;
    uint64_t path = 0;
    const struct command_option own[] = {
        {"policy", "NAME",
         "optimal-causal (the default), static, optimal-ttl, constrained-ttl, exponential-ttl, "
         "timer-prefetch, or any policy of `simulate`",
         .text = &policy},
        {"path", "N", "list the occupancy and the threshold at about this many times",
         .count = &path, .positive = true, .at_most = MAX_SAMPLES},
    };
    struct run run = {
        .scenario = scenario_parse(call,
                                   SCENARIO_LAW "branching excitation " SCENARIO_CATALOGUE
                                                "rate " SCENARIO_RUN "prefetch-cost",
                                   own, COUNT_OF(own)),
    };
    run.samples_wanted = path > 0 ? path : DEFAULT_SAMPLES;

    bool done = host_policy(&run, policy, error) && play(&run, error);
    if (done) {
        json_t *results = run_as_json(&run, policy);
        if (path > 0)
            results = figures_attach(results, "path", path_as_json(&run));
        done = figures_print(results, run.scenario.json, error);
    }
    run_free(&run);
    return done;
}

static bool experiment(struct invocation *call, struct error *error)
{
    const struct command *const commands[] = {
        &(struct command){"cache", NULL, "Run a policy of the papers, or any other, on a workload",
                          experiment_cache},
        &experiment_line_command,
        &experiment_hawkes_command,
        &experiment_keep_alive_command,
    };
    return command_dispatch(call, commands, COUNT_OF(commands), error);
}

const struct command experiment_command = {
    .name = "experiment",
    .summary = "Simulate the papers' policies, which know or fit the distributions",
    .run = experiment,
};
