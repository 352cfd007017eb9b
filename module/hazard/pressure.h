/* How the demand for memory bunches in time, and what that makes a stay in the cache cost.
 *
 * Memory is contested only when a newcomer needs room. If newcomers come evenly, a stay costs in
 * proportion to its length. But on most sites they come in clumps, such as the pictures of a page,
 * and most requests fall inside one. The seconds after a request are then far dearer than the
 * average second: an object that is kept for a brief chance pushes out a steadily popular one, and
 * the room that it soon leaves lies idle until the next clump.
 *
 * So each second of an object's age is charged by the bytes that are expected to arrive in it, as
 * seen from an arrival (their Palm intensity). That is measured at every time scale, and it sets
 * how far ahead the policy looks on this site. */
#pragma once

#include <stdatomic.h>

#include "base/concurrency.h"
#include "hazard/clock_bins.h"

/* A zeroed one has seen nothing. */
struct pressure {
    double last; /* the time of the last newcomer */
    unsigned count;
    unsigned since_published;

    /* The bytes that have come and the seconds that have passed, each fading with a bin's upper
     * edge as its time constant, and the means of both as newcomers found them. */
    float bytes[BINS];
    float seconds[BINS];
    float mean_bytes[BINS];
    float mean_seconds[BINS];
};

/* What a second costs in each bin of age, beyond the 1 that an average second costs. Any thread may
 * read it. */
struct surcharges {
    _Atomic float by_bin[BINS];
};

/* A newcomer needed room. Renews the surcharges from time to time. */
void pressure_note(struct pressure *pressure, double now, float bytes,
                   struct surcharges *surcharges);

/* What a second costs at an age, in average seconds. `surcharges` may be NULL, for none. */
static inline float pressure_weight(const struct surcharges *surcharges, float age)
{
    return surcharges ? 1 + LOAD_RELAXED(surcharges->by_bin[clock_bin(age)]) : 1;
}
