#include "lab/workload.h"

#include <math.h>
#include <stdlib.h>

#include "base/random.h"

const char *const arrivals_names[] = {
    "poisson", "pareto", "erlang", "uniform", "timer", "hawkes", "mixed", NULL,
};

static const enum arrivals MIXTURE[] = {
    ARRIVALS_POISSON, ARRIVALS_PARETO, ARRIVALS_ERLANG, ARRIVALS_TIMER, ARRIVALS_HAWKES,
};

struct workload workload_default(void)
{
    return (struct workload){
        .arrivals = ARRIVALS_POISSON,
        .objects = 10000,
        .seed = 1,
        .beta = 0.8,
        .rate = 100,
        .alpha = 2,
        .stages = 5,
        .jitter = 0.02,
        .branching = 0.5,
        .excitation = 0.02,
    };
}

static double shape_of(const struct workload *workload, enum arrivals arrivals)
{
    switch (arrivals) {
    case ARRIVALS_PARETO:
        return workload->alpha;
    case ARRIVALS_ERLANG:
        return (double)workload->stages;
    case ARRIVALS_TIMER:
        return 1 / (workload->jitter * workload->jitter);
    default:
        return 1;
    }
}

struct source *workload_sources(const struct workload *workload)
{
    struct source *sources = calloc(workload->objects, sizeof *sources);
    if (!sources)
        return NULL;

    struct random random = {workload->seed};
    double total = 0;
    for (size_t i = 0; i < workload->objects; i++) {
        enum arrivals arrivals = workload->arrivals;
        if (arrivals == ARRIVALS_MIXED)
            arrivals = MIXTURE[random_below(&random, COUNT_OF(MIXTURE))];
        double weight = pow((double)(i + 1), -workload->beta);
        sources[i] = (struct source){arrivals, weight, shape_of(workload, arrivals)};
        total += weight;
    }
    for (size_t i = 0; i < workload->objects; i++)
        sources[i].rate *= workload->rate / total;
    return sources;
}

void workload_options(struct workload *workload,
                      struct command_option options[WORKLOAD_OPTION_COUNT])
{
    const struct command_option table[WORKLOAD_OPTION_COUNT] = {
        {"arrivals", "KIND", "how each object is requested (poisson)",
         .choice = &workload->arrivals, .choices = arrivals_names},
        {"objects", "N", "how many objects exist, not how many are cached (10000)",
         .count = &workload->objects, .positive = true, .at_most = 1e9},
        {"beta", "B", "Zipf's exponent; 0 makes all equally popular (0.8)",
         .number = &workload->beta, .at_most = 10},
        {"rate", "R", "requests a second, in all (100)", .number = &workload->rate, .above = 1e-9,
         .at_most = 1e9},
        {"alpha", "A", "pareto: the tail's exponent (2)", .number = &workload->alpha, .above = 1,
         .at_most = 1e6},
        {"stages", "K", "erlang: the number of stages (5)", .count = &workload->stages,
         .positive = true},
        {"jitter", "J", "timer: the standard deviation, in periods (0.02)",
         .number = &workload->jitter, .above = 1e-9, .at_most = 1},
        {"branching", "N", "hawkes: the requests that one request sets off (0.5)",
         .number = &workload->branching, .at_most = 0.99},
        {"excitation", "D", "hawkes: their mean delay, in mean gaps (0.02)",
         .number = &workload->excitation, .above = 1e-9, .at_most = 100},
        {"seed", "N", "the same seed gives the same requests (1)", .count = &workload->seed},
    };
    memcpy(options, table, sizeof table);
}

void workload_check_shape(const struct invocation *call, const struct workload *workload)
{
    struct workload usual = workload_default();
    const struct {
        const char *option;
        enum arrivals arrivals;
        bool changed;
    } shapes[] = {
        {"alpha", ARRIVALS_PARETO, workload->alpha != usual.alpha},
        {"stages", ARRIVALS_ERLANG, workload->stages != usual.stages},
        {"jitter", ARRIVALS_TIMER, workload->jitter != usual.jitter},
        {"branching", ARRIVALS_HAWKES, workload->branching != usual.branching},
        {"excitation", ARRIVALS_HAWKES, workload->excitation != usual.excitation},
    };
    for (size_t i = 0; workload->arrivals != ARRIVALS_MIXED && i < COUNT_OF(shapes); i++)
        if (shapes[i].changed && shapes[i].arrivals != workload->arrivals)
            command_refuse(call, "--%s needs --arrivals %s", shapes[i].option,
                           arrivals_names[shapes[i].arrivals]);
}
