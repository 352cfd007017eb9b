#include "lab/simulation.h"

#include <math.h>

#include "lab/related.h"

const char *const objective_names[] = {"hits", "bytes", "latency", NULL};

struct feeding {
    struct simulator *simulator;
    struct progress *progress;
    uint64_t warmup;
    uint64_t fed;
    struct related *related; /* NULL if nothing is guessed */
};

struct command_option simulation_warmup_option(double *fraction)
{
    return (struct command_option){"warmup", "FRACTION",
                                   "leave this first part of the requests out of the figures (0)",
                                   .number = fraction, .below = 1};
}

uint64_t simulation_warmup(const struct trace *trace, double fraction)
{
    uint64_t requests = trace_summary(trace)->requests;
    double slack = 1e-6; /* 0.29 * 100 is just under 29 in binary */
    return MIN((uint64_t)floor(fraction * (double)requests + slack), requests - 1);
}

static bool feed(void *context, const struct request *request, struct error *error)
{
    struct feeding *feeding = context;
    if (feeding->fed++ == feeding->warmup) {
        if (!simulator_advance(feeding->simulator, request->time, error))
            return false;
        simulator_reset_results(feeding->simulator);
    }
    progress_step(feeding->progress);
    if (feeding->related && !simulator_advance(feeding->simulator, request->time, error))
        return false;
    uint64_t fetches = simulator_results(feeding->simulator)->origin_fetches;
    uint64_t hits = simulator_results(feeding->simulator)->hits;
    if (!simulator_request(feeding->simulator, request->time, request->object, request->size,
                           error))
        return false;
    if (request->is_head)
        simulator_withhold_body(feeding->simulator, request->size,
                                simulator_results(feeding->simulator)->hits > hits);
    return !feeding->related ||
           related_follow(feeding->related, request,
                          simulator_results(feeding->simulator)->origin_fetches == fetches, error);
}

bool simulation_run(struct simulator *simulator, struct trace *trace, double warmup_fraction,
                    struct progress *progress, struct error *error)
{
    struct feeding feeding = {simulator, progress, simulation_warmup(trace, warmup_fraction), 0,
                              NULL};
    const struct simulator_options *options = simulator_options(simulator);
    if (options->guesses && options->settings.prefetch_cost < 1 &&
        trace_summary(trace)->has_clients && !(feeding.related = related_create(simulator, trace)))
        return error_set(error, "out of memory");
    bool done = trace_play(trace, feed, &feeding, error);
    related_destroy(feeding.related);
    return done;
}
