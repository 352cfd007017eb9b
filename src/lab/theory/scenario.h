/* The options that the commands for known distributions share. The defaults are the papers'. */
#pragma once

#include "lab/theory/hawkes.h"
#include "lab/workload.h"

struct scenario {
    struct workload workload;
    struct hawkes hawkes;
    uint64_t capacity;
    uint64_t requests;
    uint64_t warmup;        /* the first requests, which are not counted */
    double cold_start_cost; /* in seconds of keeping an object alive */
    double prefetch_cost;
    bool json;
};

/* Names of options, for scenario_parse. */
#define SCENARIO_LAW "arrivals alpha stages jitter "
#define SCENARIO_CATALOGUE "objects capacity beta "
#define SCENARIO_RUN "requests warmup seed "
#define SCENARIO_HAWKES "base jump decay cold-start-cost "

/* Parses the command's `own` options, the shared ones among the space-separated `names`, and
 * --json. Exits as command_parse does. */
struct scenario scenario_parse(struct invocation *call, const char *names,
                               const struct command_option *own, size_t own_count);

/* The capacity, as a part of the catalogue. */
static inline double scenario_share(const struct scenario *scenario)
{
    return (double)scenario->capacity / (double)scenario->workload.objects;
}
