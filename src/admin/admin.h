/* The admin port: dashboard, metrics, health and the JSON API. It runs on the proxy's background
 * thread, which makes every call. */
#pragma once

#include "base/address.h"
#include "base/buffer.h"
#include "base/metric.h"

struct admin;
struct event_base;
struct proxy;

/* What the admin port needs of the layers above it. */
struct admin_host {
    struct proxy *proxy;
    struct address listener; /* the first; a bare path in a request stands for a URL there */

    /* As SIGHUP does. Appends to `kept` the settings that need a restart, with ", " between. */
    bool (*reload)(void *context, struct buffer *kept, struct error *error);

    /* From index 0; false past the last. */
    bool (*metric)(void *context, size_t index, struct metric *metric);
    void *context;
};

/* Binds the port, which may need root, and fills in a port of 0. */
struct admin *admin_create(struct address *address, struct event_base *base, struct error *error);

/* Before the loop runs. Copies `host`. */
void admin_start(struct admin *admin, const struct admin_host *host);

/* From now on /healthz says that the cache is stopping. */
void admin_drain(struct admin *admin);

/* Takes NULL too. */
void admin_destroy(struct admin *admin);
