/* What a request asks for, and whether its route lets the cache answer. */
#pragma once

#include "http/key.h"
#include "rules/peer.h"

/* The URL as the user's agent knew it, which behind a trusted proxy may have another scheme. */
struct http_url request_url(const struct http_request *request, const struct peer *peer,
                            const struct config *config);

/* Whether one of the route's bypass_urls matches this path and query, or gives up on them. */
bool route_bypasses_url(const struct route *route, struct str target);

/* Whether it has one of the route's bypass_cookies. */
bool route_bypasses_for_cookie(const struct route *route, const struct http_request *request);

/* Whether the operator keeps this request away from the cache. */
bool route_bypasses(const struct route *route, const struct http_request *request);

/* Whether the request is of a kind that a stored response could answer. */
static inline bool request_is_retrieval(const struct http_request *request)
{
    return (request->method == HTTP_GET || request->method == HTTP_HEAD) &&
           request->body_length == 0 && !request->wants_upgrade;
}

/* Whether it has a Range that leaves something out, as far as can be told without the length. */
bool request_wants_part(const struct http_request *request);

/* Appends the variant that a sanitised request selects. Besides what Vary names, it holds the
 * fields by which a trusted proxy changes what the origin builds. */
void request_write_variant(struct buffer *out, const struct config *config,
                           const struct http_request *request,
                           const struct http_response *response);
