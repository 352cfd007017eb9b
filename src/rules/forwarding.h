/* What the origin is told of a client's request, and what it is not. */
#pragma once

#include "base/address.h"
#include "base/buffer.h"
#include "config/route_rules.h"
#include "http/key.h"
#include "http/message.h"

/* Removes the fields that must not reach the origin: those of one hop, and what an untrusted client
 * claims about where the request came from. Choose variants only after this, or a client could have
 * a response stored under a field that the origin never saw. */
void forward_sanitise(struct http_request *request, bool trusted);

/* Whether a field asks the origin to act on another URL or method than the key's. */
bool forward_has_override(const struct http_request *request);

/* Whether only a trusted proxy can select the variant. */
bool forward_variant_needs_trust(struct str variant);

/* Whether the request shows that it has been through a proxy. */
bool forward_has_traces(const struct http_request *request);

/* Whether it has been through this one. */
bool forward_is_loop(const struct http_request *request, const char *via_name);

/* The hop from this proxy to the origin. */
struct forwarding {
    struct http_url url;          /* of the key */
    struct str host;              /* the Host that the origin gets; empty for its own */
    const struct address *client; /* NULL for a pre-fetch */
    const char *via_name;
    enum loop_header loop_header; /* where that name goes */
};

/* Appends a sanitised request's field lines but for Content-Length, and the proxy's own. */
void forward_write_fields(struct buffer *out, const struct http_request *request,
                          const struct forwarding *forwarding);
