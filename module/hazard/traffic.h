/* The site's requests as a whole: how fast they come, and how many are for unknown objects. */
#pragma once

#include <stdbool.h>

#include "base/macros.h"

/* How many requests each average remembers. */
#define TRAFFIC_RECENT 32.0F
#define TRAFFIC_USUAL 8192.0F

/* Newcomers may be this many times as frequent as usual before any is taken for a scan. */
#define TRAFFIC_SLACK 4.0F

/* Keeps the shares below away from 0 and 1. */
#define TRAFFIC_FLOOR 1e-4F

/* A zeroed one has seen nothing. */
struct traffic {
    float requests; /* up to TRAFFIC_USUAL */
    float recent_gap;
    float recent_novelty; /* the share of requests that are for unknown objects */
    float usual_novelty;
};

static inline void traffic_note(struct traffic *traffic, float gap, bool unknown)
{
    float novelty = unknown ? 1 - TRAFFIC_FLOOR : TRAFFIC_FLOOR;
    traffic->requests = MIN(traffic->requests + 1, TRAFFIC_USUAL);
    float recent_weight = 1 / MIN(traffic->requests, TRAFFIC_RECENT);
    traffic->recent_gap += (gap - traffic->recent_gap) * recent_weight;
    traffic->recent_novelty += (novelty - traffic->recent_novelty) * recent_weight;
    traffic->usual_novelty += (novelty - traffic->usual_novelty) / traffic->requests;
}

/* The chance that an object requested only once is an ordinary newcomer and no part of a scan.
 *
 * The model needs time to see that a scan's objects never return, and a fast scan could fill the
 * cache before then. But ordinary newcomers come in a steady ratio to requests for known objects,
 * so whatever exceeds that ratio can be discounted at once. */
static inline float traffic_ordinary_share(const struct traffic *traffic)
{
    float usual = TRAFFIC_SLACK * traffic->usual_novelty * (1 - traffic->recent_novelty);
    float recent = traffic->recent_novelty * (1 - traffic->usual_novelty);
    return usual < recent ? usual / recent : 1;
}
