/* Requests that ask for a purge; docs/purging.md lists the forms. Applications speak many dialects,
 * and most take any 200 for success, so a request that may mean something else than what would be
 * done has to be refused. */
#pragma once

#include "http/purge.h"
#include "rules/peer.h"

/* Whether the method is PURGE, or one that another cache takes for a purge. None of them goes to
 * the origin, which might answer 200. */
bool request_is_purge(const struct http_request *request);

/* `request` must not have been sanitised. */
bool purge_is_allowed(const struct config *config, const struct http_request *request,
                      const struct peer *peer);

enum purge_reading {
    PURGE_UNDERSTOOD,
    PURGE_UNSUPPORTED, /* a dialect that is not known */
    PURGE_INVALID,     /* a pattern that does not compile */
};

/* Adds what the request asks to `list`, which the caller frees. `url` is the request's own. Unless
 * the request is understood, `error` says why, and the list means nothing. */
enum purge_reading purge_read(const struct config *config, const struct http_request *request,
                              const struct http_url *url, struct purge_list *list,
                              struct error *error);
