/* Turns an endpoint into a connected socket without blocking, trying each of a name's addresses. */
#pragma once

#include "base/address.h"
#include "base/redis_url.h"

struct dial;
struct event_base;

struct dial_request {
    struct event_base *base;
    const struct address *resolver; /* as for dns_query_start */
    const struct redis_endpoint *endpoint;
    double timeout; /* for each address */

    /* Called once, never inside dial_start, and the dial is then gone. It receives a non-blocking
     * socket, or -1 and the cause. */
    void (*done)(void *context, int socket, const char *cause);
    void *context;
};

/* NULL without memory. */
struct dial *dial_start(const struct dial_request *request);

/* No call follows. Accepts NULL. */
void dial_cancel(struct dial *dial);
