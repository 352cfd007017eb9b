/* The inside of a transfer. transfer.c makes its attempts, and delivery.c passes on what they
 * bring. */
#pragma once

#include <event2/event_struct.h>

#include "origin/attempt.h"
#include "origin/client_state.h"

struct transfer {
    struct attempt attempt;
    struct origin_client *client;
    struct list link;
    struct list due_link;
    struct event timer;

    /* These may be gone once the attempt is `cancelled`, which the transfer's end also sets. */
    struct origin *origin;
    const struct transfer_callbacks *callbacks;
    void *user;

    bool is_check;       /* of the health of `endpoint` */
    bool upload_refused; /* the user waits for upload_ready */
    bool overdue;        /* its time-out had passed at the last look */
    struct endpoint endpoint;
    double attempted_at; /* 0 before the first attempt */
    uint64_t tried;      /* for endpoints_pick */
    unsigned costly_attempts;
    enum origin_failure failure; /* the most telling so far */
    char *cause;                 /* likewise, or NULL */
    char text[];                 /* the request's */
};

/* Has transfer_serve_due look at it soon. */
static inline void transfer_schedule(struct transfer *transfer)
{
    struct origin_client *client = transfer->client;
    if (list_is_empty(&client->due))
        event_active(client->serve_due, EV_TIMEOUT, 0);
    if (list_is_empty(&transfer->due_link))
        list_append(&client->due, &transfer->due_link);
}
