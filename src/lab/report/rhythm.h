/* Whether each object of a trace is requested regularly, in bursts or without memory.
 *
 * The measure is the local variation of the gaps (Shinomoto, Shima and Tanji, "Differences in
 * spiking patterns among cortical neurons"): the mean of 3 ((a - b) / (a + b))^2 over neighbouring
 * gaps a and b. It is 0 for a clock, 1 for a Poisson process and more for bursts. Unlike the
 * coefficient of variation, it does not take a quiet night for burstiness. */
#pragma once

#include "lab/trace/trace.h"

#define RHYTHM_FEWEST_REQUESTS 10
#define RHYTHM_MOST_PREDICTABLE 15

enum rhythm {
    RHYTHM_REGULAR,
    RHYTHM_BURSTY,
    RHYTHM_MEMORYLESS,
    RHYTHM_UNKNOWN, /* fewer than RHYTHM_FEWEST_REQUESTS */
    RHYTHM_COUNT,
};

struct predictable_object {
    uint32_t object;
    uint64_t requests;
    double mean_gap;
    double variation;
};

struct rhythm_survey {
    uint64_t requests[RHYTHM_COUNT];
    uint32_t objects[RHYTHM_COUNT];
    struct predictable_object predictable[RHYTHM_MOST_PREDICTABLE]; /* regular ones, best first */
    size_t predictable_count;
};

bool rhythm_survey(struct trace *trace, struct rhythm_survey *survey, struct error *error);
