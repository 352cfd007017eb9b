/* Turns the URLs that a purge names into the keys that the routes' query rules give them. */
#pragma once

#include "config/config.h"
#include "http/key.h"
#include "http/purge.h"

void purge_add_url(struct purge_list *list, const struct config *config, const struct http_url *url,
                   bool soft);

/* Every URL that starts with `start`. Where the rules may have changed the query's start, it covers
 * the path with any query or none. */
void purge_add_prefix(struct purge_list *list, const struct config *config,
                      const struct http_url *start, bool soft);

/* What the ban covers: on the host of `site`, or on all if that is NULL. */
void purge_add_ban(struct purge_list *list, const struct http_url *site, const struct ban *ban,
                   bool soft);
