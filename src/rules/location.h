/* Redirects, for a request whose query is not all in its key. The origin was asked for the key, so
 * its Location lacks what it would have copied from the rest. */
#pragma once

#include "base/buffer.h"
#include "http/key.h"

static inline bool status_is_redirect(int status)
{
    return (status >= 301 && status <= 303) || status == 307 || status == 308;
}

/* False if the link may have worked only once. A redirect that is permanent, or that passes the
 * request or its URL on, as to a login page, has not used it up. */
bool redirect_can_be_repeated(int status, struct str location, const struct http_url *key);

/* Appends `location` as it would have been had the origin been asked for `target` and not for
 * `key`. It is unchanged if the origin does not seem to carry a query over, or sends the client to
 * some unrelated site. */
void location_restore_query(struct buffer *out, struct str location, const struct http_url *key,
                            struct str target);
