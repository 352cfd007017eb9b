/* What the policy believes, put for people. Nothing here changes a decision. */
#pragma once

#include "hazard/partitions.h"

/* As `forecast` and `curves` in forecache_policy.h. */
bool insight_forecast(struct hazard *hazard, forecache_key key, double price,
                      struct forecache_forecast *forecast);
void insight_curves(struct partitions *partitions,
                    void (*visit)(void *context, const struct forecache_curve *curve),
                    void *context);
