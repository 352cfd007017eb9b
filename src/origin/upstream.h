/* One URL of an origin, in the forms that connections and requests need. It never changes. */
#pragma once

#include "base/buffer.h"
#include "config/origin_url.h"
#include "http/fields.h"

struct upstream {
    char *text;
    struct origin_url url; /* points into `text` */
    char *ca_file;         /* NULL without TLS */

    /* The server, and whom it is trusted by. Upstreams that have the same may share connections,
     * whatever their route or prefix, and whether or not a reload lies between them. */
    char *identity;
    uint64_t identity_hash;
};

/* On zeroed memory. `ca_file` is NULL for the system's authorities. Finish it even if this fails.
 */
bool upstream_init(struct upstream *upstream, const char *text, const char *ca_file,
                   struct error *error);
void upstream_finish(struct upstream *upstream);

/* What precedes `target` in a request line. */
struct str upstream_prefix_for(const struct upstream *upstream, struct str target);

/* Takes the prefix out of a response's Location and Content-Location, where they lead back to the
 * server that was asked for `host`. The new values lie in `room`. */
void upstream_strip_prefix(const struct upstream *upstream, struct str host,
                           struct http_fields *fields, struct buffer room[2]);
