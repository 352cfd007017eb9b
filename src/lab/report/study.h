/* The simulations behind a report, and the settings that they recommend. */
#pragma once

#include "lab/report/rhythm.h"

#define STUDY_POLICIES 8  /* at most */
#define STUDY_SIZES 8     /* at most */
#define STUDY_LIFETIMES 4 /* at most */
#define STUDY_COSTS 7
#define STUDY_CURVES 6 /* at most */
#define STUDY_CURVE_POINTS 256

/* The recommended memory is the least at which both caches come this close to their best. Another
 * policy must lead the default by as much to be recommended. */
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
    double guess_load; /* the part of that which other objects set off */
};

struct lifetime_outcomes {
    double max_age;
    struct outcome recommended;
    struct outcome ordinary;
    struct outcome roomy; /* the recommended policy and cost, with room for every object */
};

struct learned_curve {
    char label[64];
    double requests;
    size_t points;
    double age[STUDY_CURVE_POINTS];
    double hazard[STUDY_CURVE_POINTS];
};

/* Every figure is for the options' memory, lifetime and latency and the recommended cost, except
 * for the one of those that it varies. So all parts of a report agree where they overlap. */
struct study {
    struct study_options options; /* with the memory filled in */
    bool memory_is_recommended;

    /* Each built-in policy, the default first. Only the default pre-fetches. */
    size_t policy_count;
    size_t size_count;
    const char *policies[STUDY_POLICIES];
    double sizes[STUDY_SIZES]; /* rising */
    struct outcome at_size[STUDY_POLICIES][STUDY_SIZES];

    /* The default policy at falling costs from 1. */
    double costs[STUDY_COSTS];
    struct outcome at_cost[STUDY_COSTS];

    /* Indexes into those. */
    size_t ordinary_policy; /* LRU */
    size_t chosen_policy;
    size_t chosen_size;
    size_t chosen_cost;

    struct lifetime_outcomes lifetimes[STUDY_LIFETIMES]; /* the options', and then longer ones */
    size_t lifetime_count;

    struct learned_curve curves[STUDY_CURVES]; /* those with the most evidence, in that order */
    size_t curve_count;

    struct rhythm_survey rhythms;
};

bool study_run(struct study *study, struct trace *trace, const struct study_options *options,
               struct error *error);

/* The `memory` setting that leaves room for the options' bodies beside heads, index and history. */
uint64_t study_budget(const struct study *study, const struct trace_summary *summary);

/* The index of the least size at which the policy comes within the slack of its best. */
size_t study_enough_room(const struct study *study, size_t policy);

static inline const struct outcome *study_recommended(const struct study *study)
{
    return &study->at_size[study->chosen_policy][study->chosen_size];
}

static inline const struct outcome *study_ordinary(const struct study *study)
{
    return &study->at_size[study->ordinary_policy][study->chosen_size];
}
