/* forecache-lab simulate: what one policy makes of one trace. */
#include "lab/commands.h"
#include "lab/figures.h"
#include "lab/simulation.h"
#include "policy/loader.h"

struct experiment {
    const char *policy;
    struct simulator_options options;
    double warmup;
    bool json;
    bool omits_related;
    struct log_options log;
};

static struct experiment parse_experiment(struct invocation *call)
{
    struct experiment experiment = {.policy = policy_builtin(0)->name,
                                    .options = simulator_default_options()};
    struct forecache_settings *settings = &experiment.options.settings;
    uint64_t memory = FORECACHE_UNLIMITED;
    uint64_t objects = FORECACHE_UNLIMITED;
    unsigned objective = settings->objective;
    const struct command_option options[] = {
        {"policy", "NAME",
         "lru, lfu, lfu_all, s3fifo, gdsf, ttl, hawkes, hazard or a module's path (hazard)",
         .text = &experiment.policy},
        {"memory", "BYTES", "the cache's room, in bytes, such as 256m (unlimited)",
         .bytes = &memory},
        {"objects", "N", "the cache's room, in objects of size 1 (unlimited)", .count = &objects},
        {"prefetch-cost", "C", "of a pre-fetch, where a miss costs 1; 1 turns it off (0.5)",
         .number = &settings->prefetch_cost, .at_most = 1},
        {"no-related", NULL, "guess nothing from other objects, as with prefetch_related = false",
         .flag = &experiment.omits_related},
        {"max-age", "SECONDS", "how long a fetched object stays fresh (for ever)",
         .seconds = &experiment.options.max_age},
        {"origin-latency", "SECONDS", "how long a fetch takes (0)",
         .seconds = &experiment.options.origin_latency},
        {"objective", "NAME", "what the policy maximises (hits)", .choice = &objective,
         .choices = objective_names},
        {"memory-price", "P", "of keeping one byte for one second, in misses (0)",
         .number = &settings->memory_price},
        {"idle-timer", "SECONDS", "how long the ttl policy keeps an idle object (600)",
         .seconds = &settings->idle_timer, .positive = true},
        simulation_warmup_option(&experiment.warmup),
        {"seed", "N", "for whatever the policy draws at random (0)", .count = &settings->seed},
        {"count-heads", NULL, "count HEADs as requests, as the report does",
         .flag = &experiment.log.counts_heads},
        LOG_OPTIONS(&experiment.log),
        figures_json_option(&experiment.json),
    };
    command_parse(call, options, COUNT_OF(options));
    if (memory != FORECACHE_UNLIMITED && objects != FORECACHE_UNLIMITED)
        command_refuse(call, "give --memory or --objects, not both");

    settings->objective = objective;
    settings->capacity = MIN(memory, objects);
    experiment.options.unit_sizes = objects != FORECACHE_UNLIMITED;
    return experiment;
}

static double mean_occupancy(const struct simulator_results *results)
{
    return results->seconds > 0 ? results->byte_seconds / results->seconds : 0;
}

static bool print_results(const char *policy, const struct simulator_results *results,
                          const struct trace_summary *summary, bool json, struct error *error)
{
    const struct figure figures[] = {
        {"policy", json_string(policy)},
        FIGURE_COUNT("requests", results->requests),
        FIGURE_COUNT("hits", results->hits),
        FIGURE_NUMBER("hit_ratio", ratio_of(results->hits, results->requests)),
        FIGURE_NUMBER("byte_hit_ratio", ratio_of(results->hit_bytes, results->request_bytes)),
        FIGURE_COUNT("prefetches", results->prefetches),
        FIGURE_COUNT("prefetches_used", results->prefetches_used),
        FIGURE_COUNT("guesses", results->guesses),
        FIGURE_COUNT("origin_fetches", results->origin_fetches),
        FIGURE_NUMBER("origin_load", ratio_of(results->origin_fetches, results->requests)),
        FIGURE_COUNT("origin_bytes", results->origin_bytes),
        FIGURE_COUNT("expired", results->expired),
        FIGURE_COUNT("collapsed", results->collapsed),
        FIGURE_COUNT("evictions", results->evictions),
        FIGURE_NUMBER("seconds", results->seconds),
        FIGURE_NUMBER("mean_occupancy", mean_occupancy(results)),
        FIGURE_COUNT("objects", summary->objects),
        FIGURE_COUNT("uncacheable_lines", summary->uncacheable_lines),
        FIGURE_COUNT("bad_lines", summary->bad_lines),
    };
    return figures_print(figures_as_json(figures, COUNT_OF(figures)), json, error);
}

static bool run(const struct experiment *experiment, const struct forecache_policy *policy,
                struct trace *trace, struct error *error)
{
    struct simulator *simulator = simulator_create(policy, &experiment->options, error);
    if (!simulator)
        return false;
    const struct trace_summary *summary = trace_summary(trace);
    struct progress progress = progress_begin("simulating", summary->requests);
    bool done = simulation_run(simulator, trace, experiment->warmup, &progress, error);
    progress_end(&progress);
    done = done && print_results(policy->name, simulator_results(simulator), summary,
                                 experiment->json, error);
    simulator_destroy(simulator);
    return done;
}

static bool simulate(struct invocation *call, struct error *error)
{
    struct experiment experiment = parse_experiment(call);
    const struct forecache_policy *policy = policy_find(experiment.policy, error);
    if (!policy)
        return false;
    experiment.options.guesses = policy_guesses(policy) && !experiment.omits_related;
    struct trace *trace = trace_open(call->words, call->count, &experiment.log, error);
    bool done = trace && run(&experiment, policy, trace, error);
    trace_close(trace);
    return done;
}

const struct command simulate_command = {
    .name = "simulate",
    .operands = "TRACE...",
    .summary = "Run a policy on access logs or CSV traces; print hit ratio and origin load",
    .run = simulate,
};
