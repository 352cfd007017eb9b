/* An upper bound on the hits of any cache that does not pre-fetch, for objects of any size: PFOO-L
 * of Berger, Beckmann and Harchol-Balter, "Practical Bounds on Optimal Caching with Variable Object
 * Sizes".
 *
 * A hit takes its object's size for as many requests as have passed since the last one for it, and
 * a cache has its capacity for as many requests as there are. The bound spends that on the cheapest
 * hits, as if room that is unused at one time could be used at another. */
#pragma once

#include "lab/trace/trace.h"

struct pfoo_terms {
    uint64_t capacity;
    bool unit_sizes; /* every object takes 1 of the capacity */
};

/* Each is a bound by itself: no one cache need come near both. */
struct pfoo_bound {
    double hit_ratio;
    double byte_hit_ratio;
};

/* Takes 24 bytes a request. Fails without memory, or as trace_play does. */
bool pfoo_bound(struct trace *trace, struct pfoo_terms terms, struct pfoo_bound *bound,
                struct error *error);
