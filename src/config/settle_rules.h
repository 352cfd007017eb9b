/* Makes a route's rules agree with one another and with its caching settings. */
#pragma once

#include "config/config.h"
#include "config/place.h"

/* Once all its settings are assigned. A warning names `place`. What it adds lives in `arena`. */
bool route_settle_rules(struct route *route, struct place place, struct arena *arena,
                        struct error *error);
