/* A request as the cache sees it: without the cookies and fields that its route ignores. This one
 * request both selects a stored response and is sent to fill the cache, so nothing that is ignored
 * can shape what others are given. */
#pragma once

#include "config/config.h"

/* Room for a request that differs from the client's. It needs no initialising. */
struct cache_view {
    struct http_request request;
    struct http_field fields[HTTP_MAX_FIELDS];
};

/* Returns `request` itself if the route ignores nothing of it. Otherwise the result is in `view`,
 * and borrows from `request` and from `text`, which it overwrites; or NULL if `text` has failed. */
const struct http_request *cache_view_of(const struct http_request *request,
                                         const struct route *route, struct cache_view *view,
                                         struct buffer *text);

/* Gives `edited`, whose fields are an empty array, all of `response` but with Vary as the route
 * wants it. It borrows from `response` and from `text`. False if there is no room for that. */
bool cache_view_edit_vary(const struct http_response *response, const struct route *route,
                          struct http_response *edited, struct buffer *text);

/* Whether it ignores a field in which the proxy itself would name the client. */
bool route_ignores_client_address(const struct route *route);

static inline bool route_edits_vary(const struct route *route)
{
    return route->ignore_vary.count || route->vary_on.count;
}
