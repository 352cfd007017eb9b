/* Fills in the placeholders of a template. */
#pragma once

#include "base/buffer.h"
#include "http/key.h"
#include "rules/peer.h"

/* A request, with all that placeholders are taken from. */
struct request_context {
    const struct config *config;
    const struct route *route;
    const struct http_request *request; /* sanitised or not */
    const struct peer *peer;            /* NULL for a pre-fetch */
    struct http_url url;
};

/* The host that the user's agent asked for, which behind a trusted proxy may not be the URL's. */
struct str context_host(const struct request_context *context);

/* Appends only bytes that a field's value may hold, whatever the request has. A pre-fetch has no
 * {client_ip}. */
void template_expand(struct buffer *out, const struct text_template *text,
                     const struct request_context *context);
