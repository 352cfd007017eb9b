/* One run of a trace through the simulator. */
#pragma once

#include "lab/command.h"
#include "lab/progress.h"
#include "lab/simulator.h"
#include "lab/trace/trace.h"

/* By enum forecache_objective; ends with NULL. */
extern const char *const objective_names[];

/* --warmup, for a table of options. */
struct command_option simulation_warmup_option(double *fraction);

/* The number of requests in a warm-up that takes the first `fraction` of the trace. */
uint64_t simulation_warmup(const struct trace *trace, double fraction);

/* Feeds every request to the simulator, with the object's number as its key, and steps `progress`
 * once for each. The simulator's results then cover what followed the warm-up. */
bool simulation_run(struct simulator *simulator, struct trace *trace, double warmup_fraction,
                    struct progress *progress, struct error *error);

/* 0 if `whole` is. */
static inline double ratio_of(uint64_t part, uint64_t whole)
{
    return whole ? (double)part / (double)whole : 0;
}
