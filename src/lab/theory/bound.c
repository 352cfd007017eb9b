/* forecache-lab bound: the best that could be done with a trace, knowing all of it. */
#include "lab/commands.h"
#include "lab/figures.h"
#include "lab/simulation.h"
#include "lab/theory/keep_alive.h"
#include "lab/theory/offline.h"
#include "lab/theory/pfoo.h"
#include "lab/theory/scenario.h"

enum method {
    BELADY,
    FLOW,
    APPROXIMATION,
};

static json_t *results_as_json(const struct offline_results *results, uint64_t requests,
                               double prefetch_cost)
{
    uint64_t fetches = results->misses + results->prefetches;
    const struct figure figures[] = {
        FIGURE_COUNT("requests", requests),
        FIGURE_COUNT("misses", results->misses),
        FIGURE_COUNT("prefetches", results->prefetches),
        FIGURE_COUNT("origin_fetches", fetches),
        FIGURE_NUMBER("hit_ratio", ratio_of(requests - results->misses, requests)),
        FIGURE_NUMBER("origin_load", ratio_of(fetches, requests)),
        FIGURE_NUMBER("cost",
                      (double)results->misses + prefetch_cost * (double)results->prefetches),
    };
    return figures_as_json(figures, COUNT_OF(figures));
}

static bool bound_cache(struct invocation *call, enum method method, struct error *error)
{
    struct recording recording = {0};
    uint64_t slots = 0;
    bool bypass = false;
    const struct command_option own[] = {
        LOG_OPTIONS(&recording.log),
        {"objects", "N", "the cache's room, in objects of size 1 (required)", .count = &slots,
         .positive = true},
        {"first", "N", "take only the first N requests", .count = &recording.limit,
         .positive = true},
        {"bypass", NULL, "the cache may refuse a newcomer", .flag = &bypass},
    };
    struct scenario scenario = method == BELADY
                                   ? scenario_parse(call, "", own, COUNT_OF(own))
                                   : scenario_parse(call, "prefetch-cost", own, COUNT_OF(own) - 1);
    if (slots == 0)
        command_refuse(call, "--objects is missing: how many objects does the cache hold?");

    double cost = scenario.prefetch_cost;
    struct offline_results results;
    bool done = recording_read(&recording, call->words, call->count, error);
    if (done && method == BELADY)
        done = offline_belady(&recording, slots, bypass, &results, error);
    else if (done && method == FLOW)
        done = offline_optimum(&recording, slots, cost, &results, error);
    else if (done)
        done = offline_approximation(&recording, slots, cost, &results, error);
    uint64_t requests = recording.count;
    recording_free(&recording);
    return done && figures_print(results_as_json(&results, requests, cost), scenario.json, error);
}

static bool bound_belady(struct invocation *call, struct error *error)
{
    return bound_cache(call, BELADY, error);
}

static bool bound_flow(struct invocation *call, struct error *error)
{
    return bound_cache(call, FLOW, error);
}

static bool bound_approximation(struct invocation *call, struct error *error)
{
    return bound_cache(call, APPROXIMATION, error);
}

static bool bound_pfoo(struct invocation *call, struct error *error)
{
    uint64_t memory = 0;
    uint64_t objects = 0;
    struct log_options log = {0};
    const struct command_option own[] = {
        LOG_OPTIONS(&log),
        {"memory", "BYTES", "the cache's room, in bytes, such as 256m", .bytes = &memory,
         .positive = true},
        {"objects", "N", "the cache's room, in objects of size 1", .count = &objects,
         .positive = true},
    };
    struct scenario scenario = scenario_parse(call, "", own, COUNT_OF(own));
    if ((memory > 0) == (objects > 0))
        command_refuse(call, "give the cache's room with either --memory or --objects");

    struct pfoo_terms terms = {MAX(memory, objects), .unit_sizes = objects > 0};
    struct pfoo_bound found;
    struct trace *trace = trace_open(call->words, call->count, &log, error);
    bool done = trace && pfoo_bound(trace, terms, &found, error);
    if (done) {
        const struct figure figures[] = {
            FIGURE_COUNT("requests", trace_summary(trace)->requests),
            FIGURE_NUMBER("hit_ratio", found.hit_ratio),
            FIGURE_NUMBER("byte_hit_ratio", found.byte_hit_ratio),
            FIGURE_NUMBER("origin_load", 1 - found.hit_ratio),
        };
        done = figures_print(figures_as_json(figures, COUNT_OF(figures)), scenario.json, error);
    }
    trace_close(trace);
    return done;
}

static bool bound_keep_alive(struct invocation *call, struct error *error)
{
    struct recording recording = {0};
    const struct command_option own[] = {LOG_OPTIONS(&recording.log)};
    struct scenario scenario = scenario_parse(call, "cold-start-cost", own, COUNT_OF(own));
    bool done = recording_read(&recording, call->words, call->count, error);
    if (done) {
        const struct keep_alive_rule rule = {.kind = KEEP_ALIVE_OFFLINE};
        struct keep_alive_terms terms = {scenario.cold_start_cost, 0, recording_end(&recording)};
        struct keep_alive_bill bill = {0};
        for (uint32_t object = 0; object < recording.objects; object++)
            keep_alive_charge(&bill, &terms, &rule, recording.series[object]);
        done = figures_print(keep_alive_row("offline", &bill, &terms), scenario.json, error);
    }
    recording_free(&recording);
    return done;
}

static bool bound(struct invocation *call, struct error *error)
{
    const struct command *const commands[] = {
        &(struct command){"belady", "TRACE...", "The fewest misses without pre-fetching",
                          bound_belady},
        &(struct command){"pfoo", "TRACE...",
                          "A limit on the hit ratio without pre-fetching, for objects of any size",
                          bound_pfoo},
        &(struct command){"flow", "TRACE...",
                          "The least cost of misses and pre-fetches, by min-cost flow", bound_flow},
        &(struct command){"approximation", "TRACE...",
                          "The same within a factor of sqrt(2), for a trace of any length",
                          bound_approximation},
        &(struct command){"keep-alive", "TRACE...", "The least cost of cold starts and memory",
                          bound_keep_alive},
    };
    return command_dispatch(call, commands, COUNT_OF(commands), error);
}

const struct command bound_command = {
    .name = "bound",
    .summary = "Work out the best that a cache could do with a trace if it knew the future",
    .run = bound,
};
