/* What the policy believes, put for people. Nothing here changes a decision. */
#pragma once

#include "hazard/state.h"

/* Samples the requests, so that the few objects which draw most of them show in the curves. */
static inline void insight_note_request(struct hazard *hazard, forecache_key key)
{
    const uint32_t one_in = 16;
    uint32_t slot = random_below(&hazard->random, one_in * REQUEST_SAMPLE);
    if (slot < REQUEST_SAMPLE)
        hazard->request_sample[slot] = key;
}

/* As `forecast` and `curves` in forecache_policy.h. */
bool insight_forecast(struct hazard *hazard, forecache_key key, double price,
                      struct forecache_forecast *forecast);
void insight_curves(struct hazard *hazard,
                    void (*visit)(void *context, const struct forecache_curve *curve),
                    void *context);
