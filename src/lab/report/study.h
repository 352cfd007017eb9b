/* The simulations behind a report, and the settings that they recommend. */
#pragma once

#include "lab/report/rhythm.h"

#define STUDY_POLICIES 8 /* at most */
#define STUDY_SIZES 7    /* at most */
#define STUDY_COSTS 7
#define STUDY_CURVES 6 /* at most */
#define STUDY_CURVE_POINTS 256

/* The recommended memory is the least at which both caches come this close to their best. */
#define STUDY_HIT_RATIO_SLACK 0.01

/* The recommended cost sends the origin at most this much more than an ordinary cache does. */
#define STUDY_EXTRA_LOAD 0.25

struct study_options {
    uint64_t memory; /* for bodies; 0 to have one recommended */
    double max_age;
    double origin_latency;
    double warmup;
};

struct outcome {
    double hit_ratio;
    double byte_hit_ratio;
    double origin_load; /* fetches a request */
    double prefetch_load;
};

struct learned_curve {
    char label[64];
    double requests;
    size_t points;
    double age[STUDY_CURVE_POINTS];
    double hazard[STUDY_CURVE_POINTS];
};

struct study {
    struct study_options options; /* with the memory filled in */
    bool memory_is_recommended;

    /* Each built-in policy, the default first, with no expiry and no pre-fetching. */
    size_t policy_count;
    size_t size_count;
    const char *policies[STUDY_POLICIES];
    double sizes[STUDY_SIZES];
    double hit_ratios[STUDY_POLICIES][STUDY_SIZES];

    /* With the options' memory and expiry: LRU, and the default policy at falling costs from 1. */
    struct outcome ordinary;
    double costs[STUDY_COSTS];
    struct outcome at_cost[STUDY_COSTS];
    size_t recommended_cost; /* an index */

    struct learned_curve curves[STUDY_CURVES]; /* those with the most evidence, in that order */
    size_t curve_count;

    struct rhythm_survey rhythms;
};

bool study_run(struct study *study, struct trace *trace, const struct study_options *options,
               struct error *error);

/* The `memory` setting that leaves room for the options' bodies beside heads, index and history. */
uint64_t study_budget(const struct study *study, const struct trace_summary *summary);
