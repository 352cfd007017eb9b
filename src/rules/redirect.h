/* The redirects with which a route answers by itself. */
#pragma once

#include "rules/expansion.h"

enum redirect {
    REDIRECT_DUE,
    REDIRECT_LACKS_HOST, /* the destination is on the request's host, and it names none */
    REDIRECT_LOOPS,      /* the destination would be redirected by the same route again */
};

/* Allocates nothing. */
bool redirect_applies(const struct request_context *context);

/* If one applies, writes its destination to `out`, which must be empty. */
enum redirect redirect_write(struct buffer *out, const struct request_context *context);

/* The route's status, or the like one that has the client repeat its method and body. */
int redirect_status(const struct route *route, enum http_method method);
