/* The inside of an origin client, for this directory alone. */
#pragma once

#include <event2/event.h>

#include "base/list.h"
#include "origin/endpoints.h"
#include "origin/transfer.h"

struct origin_client {
    struct event_base *base;
    struct driver *driver;
    struct list transfers;

    /* Whatever a user asks for that could lead to a callback is put off to here. */
    struct list due;
    struct event *serve_due;
};

/* What transfer.c does for this directory. */

/* As transfer_start, but at one address only, uncounted, and with the connection's time-out for the
 * response too. */
struct transfer *transfer_start_check(struct origin_client *client, struct origin *origin,
                                      const struct endpoint *endpoint,
                                      const struct transfer_request *request,
                                      const struct transfer_callbacks *callbacks, void *user);

void transfer_serve_due(struct origin_client *client);
void transfer_free_all(struct origin_client *client);
