/* The inside of an origin, for this directory alone. */
#pragma once

#include <stdatomic.h>

#include "origin/endpoints.h"
#include "origin/origin.h"
#include "origin/upstream.h"

struct origin {
    struct endpoints endpoints;
    atomic_uint references;
    atomic_uint names_awaited;  /* whose first look-up has not ended */
    atomic_uint doubts;         /* counts the failures that a change of address could explain */
    _Atomic double quiet_until; /* no failure is logged before then */

    /* The background thread's. */
    struct name_watch *name_watches[MAX_ENDPOINTS]; /* by URL; NULL where there is no name */
    struct health *health;

    /* Constant. */
    struct tally *tally;
    struct address resolver;
    double connect_timeout;
    double timeout;
    size_t upstream_count;
    struct upstream upstreams[]; /* one for each URL */
};
