/* Every way that content is purged leads here, and so reaches memory and each tier. */
#pragma once

#include "cache/cache.h"
#include "cache/resource.h"
#include "store/purger.h"

/* Does what an operator or an application has asked. If that is done at once, this sets `count` to
 * the objects in memory that it affected, and returns NULL. Otherwise it empties the list, and
 * returns a job that posts `done`. */
struct purge_job *purge_start(struct cache_worker *worker, struct purge_list *list,
                              struct task *done, uint64_t *count);

/* Invalidates what a successful unsafe request may have changed (RFC 9111 section 4.4). */
void purge_after_change(struct cache_worker *worker, const struct config *config,
                        const struct resource *resource, const struct http_response *response);
