/* The index behind config_route. */
#pragma once

#include "config/arena.h"
#include "config/config.h"

/* Lives in `arena`. Fails if two routes without a pattern claim the same host, path and suffix. A
 * route with no conditions takes whatever the others leave. */
const struct router *router_create(const struct route *routes, size_t count, struct arena *arena,
                                   struct error *error);

/* Whether the authority's host is a name, and not localhost. */
bool authority_is_remote_name(struct str authority);
