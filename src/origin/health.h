/* Active health checks of each of an origin's addresses, on the background loop. */
#pragma once

#include "base/error.h"

struct event_base;
struct health;
struct origin;
struct origin_settings;

/* Checks as the settings say, which it copies. Any 2xx or 3xx passes. */
struct health *health_create(struct origin *origin, const struct origin_settings *settings,
                             struct event_base *base, struct error *error);

/* Accepts NULL. */
void health_destroy(struct health *health);
