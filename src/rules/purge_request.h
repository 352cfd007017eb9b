/* Requests that ask for a purge. Applications speak many dialects, and most take any 200 for
 * success, so a request that may mean something else than what would be done has to be refused. */
#pragma once

#include "rules/peer.h"

/* Whether the method is PURGE, or one that another cache takes for a purge. None of them goes to
 * the origin, which might answer 200. */
bool request_is_purge(const struct http_request *request);

/* `request` must not have been sanitised. */
bool purge_is_allowed(const struct config *config, const struct http_request *request,
                      const struct peer *peer);

/* False for a dialect that is not understood. `objection` then gets a phrase that says why. */
bool purge_is_understood(const struct http_request *request, struct buffer *objection);
