/* A sum that every core changes all the time.
 *
 * A zeroed gauge is one atomic number, and always exact. Once it is striped, each thread gathers
 * its changes in a cache line of its own, and passes them on only when they exceed the slack. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

struct gauge {
    atomic_int_least64_t sum;
    atomic_int_least64_t slack;
    struct gauge_stripe *stripes;
    unsigned stripe_count; /* a power of two, or 0 */
};

/* Before other threads see the gauge. Does nothing for one thread. False without memory. */
bool gauge_stripe(struct gauge *gauge, unsigned threads);

void gauge_free(struct gauge *gauge);

/* Sets how far gauge_estimate may be off, which is 0 at first. */
void gauge_tolerate(struct gauge *gauge, uint64_t error);

void gauge_add(struct gauge *gauge, int64_t change);

/* Quick, and has all of this thread's changes. Never less than 0, as for the next one. */
uint64_t gauge_estimate(const struct gauge *gauge);

/* Reads every stripe. Exact unless changes are under way. */
uint64_t gauge_total(const struct gauge *gauge);
