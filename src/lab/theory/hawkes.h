/* The Hawkes process with an exponential kernel: each request raises the intensity by `jump`, and
 * the excess over `base` fades at the rate `decay`. All three are in units of one a second.
 *
 * Narayana and Kash, "Keep-Alive Caching for the Hawkes process", call them lambda_0, alpha and
 * beta. */
#pragma once

#include "lab/theory/recording.h"

struct hawkes {
    double base, jump, decay;
};

/* The excess intensity just after a request, from that just after the one `gap` seconds before. */
double hawkes_excite(const struct hawkes *hawkes, double excess, double gap);

/* The optimal keep-alive window: the seconds, from 0 to INFINITY, for which an intensity with this
 * excess stays above `threshold`. */
double hawkes_window(const struct hawkes *hawkes, double excess, double threshold);

/* The paper's optimised TTL: the mean of the optimal windows over a sample of the process. */
bool hawkes_optimised_ttl(const struct hawkes *hawkes, double threshold, uint64_t seed, double *ttl,
                          struct error *error);

/* Draws `count` requests for object 0 by Ogata's thinning, into an empty recording, and finishes
 * it. `base` is positive. Fails without memory. */
bool hawkes_sample(const struct hawkes *hawkes, uint64_t seed, uint64_t count,
                   struct recording *recording, struct error *error);
