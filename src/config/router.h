/* The index behind config_route. */
#pragma once

#include "config/arena.h"
#include "config/config.h"

/* Lives in `arena`. Fails if two routes claim the same host and path. A route with neither hosts
 * nor paths takes whatever the others leave. */
const struct router *router_create(const struct route *routes, size_t count, struct arena *arena,
                                   struct error *error);

/* Whether the authority's host is a name, and not localhost. */
bool authority_is_remote_name(struct str authority);
