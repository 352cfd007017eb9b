/* An endless line of caches under Poisson requests (section 7.2 of "Optimizing TTL Caches under
 * Heavy-Tailed Demands"). A request brings the one copy of its object to cache 0, and each expiry
 * of the object's timer moves it one cache further away. */
#pragma once

#include "lab/workload.h"

#define LINE_CACHES_SHOWN 8

struct line_results {
    double mean_hops; /* from cache 0 to the copy, for each request */
    double hit_ratio[LINE_CACHES_SHOWN];
    double occupancy[LINE_CACHES_SHOWN];
};

struct line {
    struct workload workload;
    struct source *sources;
    double scale; /* an object is in cache 0 for min(1, scale * sqrt(rate)) of the time */
};

/* Solves Problems 5 and 6: the fewest hops with `capacity` objects in cache 0 on average, which is
 * at least 1 and less than the number of objects. Fails without memory. */
bool line_solve(struct line *line, const struct workload *workload, uint64_t capacity,
                struct error *error);

void line_free(struct line *line);

/* The object's fixed timer, or the mean of its exponential one. INFINITY if it never moves. */
double line_timer(const struct line *line, size_t object, bool exponential);

/* The long-run results, which are the same for both kinds of timer. */
struct line_results line_predict(const struct line *line);

/* Runs the timers against the workload's requests, and counts those after the first `warmup`.
 * Fails without memory. */
bool line_simulate(const struct line *line, bool exponential, uint64_t requests, uint64_t warmup,
                   struct line_results *results, struct error *error);
