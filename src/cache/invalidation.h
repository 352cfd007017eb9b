/* Every way that content is purged leads here, and so reaches memory and each tier. */
#pragma once

#include "cache/cache.h"
#include "cache/resource.h"
#include "store/purge.h"

/* On the worker's thread. Returns how many objects in memory it affected. */
uint64_t purge_apply(struct cache_worker *worker, const struct purge *purge);

/* Does what a PURGE asks, if rules/purge_request.h has allowed and understood it:
 *
 *   PURGE /path             that URL, with all its variants
 *   PURGE /path*            every URL that starts so
 *   Surrogate-Key: a b      instead, every object with one of these tags; Cache-Tag: a,b works too
 *   Soft-Purge: 1           makes them stale instead of removing them */
uint64_t purge_as_requested(struct cache_worker *worker, const struct resource *resource,
                            const struct http_request *request);

/* Invalidates what a successful unsafe request may have changed (RFC 9111 section 4.4). */
void purge_after_change(struct cache_worker *worker, const struct config *config,
                        const struct resource *resource, const struct http_response *response);
