/* Thins a stream of events, at random, to about a fixed number a second.
 *
 * A busy site has far more evidence than the policy needs. Taking a sample keeps the work on what
 * all threads share from growing with the traffic. Chance alone decides, so the sample is fair. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>

#include "base/random.h"

/* Any thread may use it. A race loses a count, which does no harm. */
struct throttle {
    _Atomic double since;
    _Atomic float share; /* of the events that pass */
    atomic_uint passed;  /* since then */
    unsigned per_second;
};

void throttle_init(struct throttle *throttle, unsigned per_second);

/* Whether this event is in the sample. Under the limit, all are. */
bool throttle_passes(struct throttle *throttle, struct random *random, double now);
