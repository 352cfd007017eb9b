/* What becomes of the optimal policy as a Zipf catalogue grows without bound, while the cache holds
 * the fraction `share` of it, with 0 < share < 1. An object's rank x runs from 0 to 1, and its rate
 * is x ^ -beta: the least popular has rate 1. */
#pragma once

#include "lab/theory/renewal.h"

/* For any law of gaps: Ferragut, Carrasco and Paganini, "The caching problem under a point process
 * perspective". Every member is NAN if the numerics fail. */
struct large_scale {
    double threshold;
    double miss_rate; /* for each object of the catalogue */
    double hit_ratio;
};

struct large_scale large_scale_solve(const struct source *law, double beta, double share);

/* For Pareto gaps, in closed form: section 5 of "Optimizing TTL Caches under Heavy-Tailed Demands",
 * whose equations the numbers name. */
struct fluid {
    double exponent;         /* of the rank in (24) */
    double kappa;            /* (24) */
    double critical_share;   /* (22): with less room than this, some objects are never stored */
    double stored_share;     /* of the objects, those that ever are */
    double hit_ratio;        /* (29) */
    double static_hit_ratio; /* section 6.2 */
    double variance;         /* of the occupancy, for each object of the catalogue */
};

struct fluid fluid_solve(double alpha, double beta, double share);

/* (24): the share of time that the object of this rank is held. */
double fluid_occupancy(const struct fluid *fluid, double rank);

/* (30): the hit ratio corrected for a finite catalogue. Needs beta < 1. */
double fluid_corrected_hit_ratio(const struct fluid *fluid, double beta, double objects);
