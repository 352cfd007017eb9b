/* Timers for every object of a catalogue, such that a cache holds `capacity` objects on average.
 *
 * Ferragut, Rodriguez and Paganini, "Optimizing TTL Caches under Heavy-Tailed Demands", and
 * Ferragut, Carrasco and Paganini, "Timer-based pre-fetching for increasing hazard rates". */
#pragma once

#include "lab/theory/renewal.h"

enum plan_kind {
    PLAN_STATIC,      /* the most popular objects, for good */
    PLAN_TTL,         /* the best timers that drop an object; static unless hazards fall */
    PLAN_PREFETCH,    /* the best timers that fetch an object back; static unless hazards rise */
    PLAN_EXPONENTIAL, /* the best means of random TTLs; static unless hazards fall */
    PLAN_CHE,         /* one TTL for all, which approximates LRU */
};

struct plan {
    struct source *sources;
    struct holding *holdings; /* by object, with windows in seconds */
    size_t count;
    double threshold; /* the hits a second that one more slot brings; NAN for PLAN_CHE */
    double hit_ratio;
    double origin_load; /* misses and pre-fetches, for each request */
    double occupancy;
    double occupancy_variance;
};

/* `capacity` is at least 1 and less than the number of objects. Room is left over if, as far as a
 * double can tell, every request hits without it. Fails without memory, or if the
 * arrivals are no renewal process. */
bool plan_solve(struct plan *plan, enum plan_kind kind, const struct workload *workload,
                uint64_t capacity, struct error *error);

/* Accepts a plan that is zeroed or has failed. */
void plan_free(struct plan *plan);

/* False for Hawkes and mixed arrivals, which the theory of timers does not cover. */
bool plan_check_arrivals(const struct workload *workload, struct error *error);
