/* Turns an endpoint into a channel without blocking. Each of a name's addresses is tried, until one
 * takes the connection and, with TLS, shows the right certificate. */
#pragma once

#include "base/address.h"
#include "redis/channel.h"

struct dial;
struct event_base;

struct dial_request {
    struct event_base *base;
    const struct address *resolver; /* as for dns_query_start */
    const struct redis_endpoint *endpoint;
    struct redis_tls *tls; /* NULL for none */
    double timeout;        /* for each address, and for each step of its handshake */

    /* Called once, never inside dial_start, and the dial is then gone. It receives a channel
     * to take over, or NULL and the cause. */
    void (*done)(void *context, const struct channel *channel, const char *cause);
    void *context;
};

/* NULL without memory. */
struct dial *dial_start(const struct dial_request *request);

/* No call follows. Accepts NULL. */
void dial_cancel(struct dial *dial);
