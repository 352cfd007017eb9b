/* What a request asks for: its route, and its key in the store. */
#pragma once

#include "base/buffer.h"
#include "config/config.h"
#include "http/key.h"
#include "store/store.h"

struct resource {
    const struct route *route;
    struct url url;
    bool query_differs; /* the route's rules have made the key's query unlike the request's */
};

/* Writes the key to `key`, which the result borrows. False if `key` failed, or if no route
 * matches: the result then has its URL all the same. */
bool resource_locate(struct resource *resource, const struct config *config,
                     const struct store *store, const struct http_url *asked, struct buffer *key);
