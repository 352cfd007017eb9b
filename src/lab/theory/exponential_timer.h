/* TTLs that are drawn from an exponential distribution at each request (Problem 3 of "Optimizing
 * TTL Caches under Heavy-Tailed Demands"), for gaps with a falling hazard and a rate of 1.
 *
 * With timers of rate s the occupancy is u(s), the Laplace transform of the survival function, and
 * the miss ratio is s * u(s). So one more unit of occupancy brings u(s) / -u'(s) - s hits, and at
 * the optimum that is the same for every object. */
#pragma once

#include "lab/theory/renewal.h"

struct exponential_timers;

/* Tabulates the transform. NULL without memory. */
struct exponential_timers *exponential_timers_create(const struct source *law);

/* Accepts NULL. */
void exponential_timers_destroy(struct exponential_timers *timers);

/* The timer at whose margin occupancy brings `level` hits. The window ends at the timer's mean. */
struct holding exponential_timers_choose(const struct exponential_timers *timers, double level);
