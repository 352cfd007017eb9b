/* The inside of a pin, for this directory alone. */
#pragma once

#include "base/list.h"
#include "origin/endpoints.h"
#include "origin/pin.h"

struct origin_pin {
    unsigned references;
    enum pin_span span;
    struct list connections; /* see http1/pool.h; the one that was used last comes first */
};

/* The address of the origin's at which it has an idle connection. False if there is none. */
bool origin_pin_find_idle(const struct origin_pin *pin, const struct origin *origin,
                          struct endpoint *endpoint);
