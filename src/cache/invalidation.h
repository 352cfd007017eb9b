/* Every way that content is purged leads here.
 *
 *   PURGE /path             that URL, with all its variants
 *   PURGE /path*            every URL that starts so
 *   Surrogate-Key: a b      instead, every object with one of these tags; Cache-Tag: a,b works too
 *   Soft-Purge: 1           makes them stale instead of removing them
 *
 * A PURGE is allowed from `purge_from`, unless it shows that it was forwarded, and from anywhere
 * with "Authorization: Bearer" and the `purge_token`. */
#pragma once

#include "cache/resource.h"
#include "store/purge.h"

/* On the worker's thread. Returns how many objects it affected. */
uint64_t purge_apply(struct proxy_worker *worker, const struct purge *purge);

/* `request` must not have been sanitised. */
bool purge_is_allowed(const struct config *config, const struct http_request *request,
                      const struct peer *peer);

/* Does what an allowed PURGE asks, and returns how many objects it affected. */
uint64_t purge_as_requested(struct proxy_worker *worker, const struct resource *resource,
                            const struct http_request *request);

/* Invalidates what a successful unsafe request may have changed (RFC 9111 section 4.4). */
void purge_after_change(struct proxy_worker *worker, const struct config *config,
                        const struct resource *resource, const struct http_response *response);
