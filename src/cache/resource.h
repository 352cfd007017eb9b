/* What a request asks for: its route, and its key in the store. */
#pragma once

#include "base/buffer.h"
#include "config/config.h"
#include "http/key.h"
#include "proxy/exchange.h"
#include "store/store.h"

struct resource {
    const struct route *route;
    struct url url;
};

/* Writes the key to `key`, which the result borrows. False if `key` failed, or if no route
 * matches: the result then has its URL all the same. */
bool resource_locate(struct resource *resource, const struct config *config,
                     const struct store *store, const struct http_url *asked, struct buffer *key);

static inline bool peer_is_trusted(const struct peer *peer, const struct config *config)
{
    return config->trusted_proxies.count &&
           network_list_contains(config->trusted_proxies, &peer->address);
}

/* The URL as the user's agent knew it, which behind a trusted proxy may have another scheme. */
struct http_url request_url(const struct http_request *request, const struct peer *peer,
                            const struct config *config);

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
void variant_write(struct buffer *out, const struct config *config,
                   const struct http_request *request, const struct http_response *response);
