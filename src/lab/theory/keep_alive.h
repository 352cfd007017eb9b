/* Caching with no capacity, where memory has a price instead (Narayana and Kash, "Keep-Alive
 * Caching for the Hawkes process"). Costs are in seconds of keeping one object alive, so the
 * paper's c_p is 1, its c_cs is `cold_start_cost`, and the hazard's threshold is the inverse of
 * that. */
#pragma once

#include <jansson.h>

#include "lab/simulator.h"
#include "lab/theory/hawkes.h"

enum keep_alive_kind {
    KEEP_ALIVE_TTL,
    KEEP_ALIVE_HAWKES,  /* the optimal window, given the history */
    KEEP_ALIVE_OFFLINE, /* knows the gap, and keeps the object if that is the cheaper */
};

struct keep_alive_rule {
    enum keep_alive_kind kind;
    double ttl;
    struct hawkes hawkes;
};

struct keep_alive_terms {
    double cold_start_cost;
    double from, until; /* only this period is counted; no request is later */
};

struct keep_alive_bill {
    uint64_t requests;
    uint64_t cold_starts;
    uint64_t prefetches;
    double memory_seconds;
};

/* Adds what one object comes to. Its first request in the period is a cold start, and earlier
 * ones play no part. */
void keep_alive_charge(struct keep_alive_bill *bill, const struct keep_alive_terms *terms,
                       const struct keep_alive_rule *rule, struct series series);

/* The bill of one of the product's policies, in the simulator, for the objects that are `chosen`
 * (NULL for all). It learns from the earlier requests, but starts the period empty. Fails as the
 * simulator does. */
bool keep_alive_simulate(struct keep_alive_bill *bill, const struct keep_alive_terms *terms,
                         const struct forecache_policy *policy, double prefetch_cost,
                         const struct recording *recording, const bool *chosen,
                         struct error *error);

/* A row of results. Its cost leaves pre-fetches out, as the paper does. NULL without memory. */
json_t *keep_alive_row(const char *policy, const struct keep_alive_bill *bill,
                       const struct keep_alive_terms *terms);
