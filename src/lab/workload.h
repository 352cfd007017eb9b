/* Synthetic traffic: independent objects with Zipf popularities, each requested by a stationary
 * point process. Object 0 is the most popular. */
#pragma once

#include "lab/command.h"

/* The renewal kinds are described by their gap at a rate of 1. */
enum arrivals {
    ARRIVALS_POISSON,
    ARRIVALS_PARETO,  /* P(gap > t) = (1 + t / (alpha - 1)) ^ -alpha */
    ARRIVALS_ERLANG,  /* gamma, of shape `stages` */
    ARRIVALS_UNIFORM, /* between 0 and 2 */
    ARRIVALS_TIMER,   /* gamma, of shape 1 / jitter^2: all but normal, and never negative */
    ARRIVALS_HAWKES,  /* self-exciting, with an exponential kernel */
    ARRIVALS_MIXED,   /* each object draws one of the above, except uniform */
};

/* How many kinds, from the first, are renewal processes. */
#define RENEWAL_ARRIVALS (ARRIVALS_TIMER + 1)

/* By enum arrivals; ends with NULL. */
extern const char *const arrivals_names[];

struct workload {
    unsigned arrivals; /* an enum arrivals */
    uint64_t objects;
    uint64_t seed;
    double beta; /* Zipf's exponent */
    double rate; /* requests a second, for all objects together */
    double alpha;
    uint64_t stages;
    double jitter;     /* a timer's standard deviation, in periods */
    double branching;  /* the requests that one Hawkes request sets off, on average; under 1 */
    double excitation; /* their mean delay, in the object's mean gaps */
};

/* The process of one object. For Hawkes arrivals the base intensity is rate * (1 - branching), the
 * decay is rate / excitation, and each request adds branching * decay. */
struct source {
    enum arrivals arrivals; /* never mixed */
    double rate;
    double shape; /* Pareto's alpha, or the shape of the gamma for Poisson, Erlang and timer */
};

/* Poisson, 10,000 objects, beta 0.8, 100 requests a second; alpha 2, 5 stages, 2% jitter, branching
 * 0.5 and excitation 0.02. */
struct workload workload_default(void);

/* One source for each object, to be freed by the caller. NULL without memory. */
struct source *workload_sources(const struct workload *workload);

/* Fills in the options that describe a workload: --arrivals, --objects, --beta and so on. */
#define WORKLOAD_OPTION_COUNT 10
void workload_options(struct workload *workload,
                      struct command_option options[WORKLOAD_OPTION_COUNT]);

/* Exits as command_parse does if the shape of one kind of arrivals was changed, but another kind
 * was chosen: `--alpha 3` alone would otherwise give Poisson arrivals without a word. */
void workload_check_shape(const struct invocation *call, const struct workload *workload);
