#include "lab/simulation.h"

#include <math.h>

const char *const objective_names[] = {"hits", "bytes", "latency", NULL};

struct feeding {
    struct simulator *simulator;
    struct progress *progress;
    uint64_t warmup;
    uint64_t fed;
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
    uint64_t hits = simulator_results(feeding->simulator)->hits;
    if (!simulator_request(feeding->simulator, request->time, request->object, request->size,
                           error))
        return false;
    if (request->is_head)
        simulator_withhold_body(feeding->simulator, request->size,
                                simulator_results(feeding->simulator)->hits > hits);
    return true;
}

bool simulation_run(struct simulator *simulator, struct trace *trace, double warmup_fraction,
                    struct progress *progress, struct error *error)
{
    struct feeding feeding = {simulator, progress, simulation_warmup(trace, warmup_fraction), 0};
    return trace_play(trace, feed, &feeding, error);
}
