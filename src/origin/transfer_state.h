/* The inside of a transfer, for this directory alone.
 *
 * transfer.c decides: which address, for how long, and whether to try again. Each attempt is
 * carried by a libcurl handle (handle.c), which for an upgrade only connects and leaves the rest to
 * a tunnel (tunnel.c). Both hand what arrives to response.c, which checks it and tells the user. */
#pragma once

#include <event2/event.h>
#include <event2/event_struct.h>

#include "base/buffer.h"
#include "base/list.h"
#include "origin/endpoints.h"
#include "origin/request.h"
#include "origin/response.h"
#include "origin/transfer.h"

struct transfer {
    struct origin_client *client;
    struct list link;
    struct list due_link;
    struct origin *origin;
    struct request *request;
    const struct transfer_callbacks *callbacks;
    void *user;
    bool is_check; /* of the health of `endpoint` */
    bool paused;
    bool over; /* the user has cancelled it or been told of its end */

    struct event timer;
    double progress_at;

    uint64_t tried; /* for endpoints_pick */
    unsigned costly_attempts;
    enum origin_failure failure; /* the most telling so far */
    char *cause;                 /* likewise, or NULL */

    /* The current attempt. `handle` is NULL before the first and between two. */
    struct endpoint endpoint;
    struct handle *handle;
    struct tunnel *tunnel;
    double attempted_at;
    bool connected;
    bool sent; /* some of the request may have reached the origin */
    struct response response;

    struct {
        struct buffer waiting;
        bool ended;    /* the user has no more */
        bool refused;  /* the user waits for upload_ready */
        bool starved;  /* libcurl waits for the user */
        bool consumed; /* some has gone, and cannot be sent again */
    } upload;
};

/* As transfer_start, but at one address only, uncounted, and with the connection's time-out for the
 * response too. */
struct transfer *transfer_start_check(struct origin_client *client, struct origin *origin,
                                      const struct endpoint *endpoint,
                                      const struct transfer_request *request,
                                      const struct transfer_callbacks *callbacks, void *user);

/* Whether sending the request now could do no harm, given what has been sent already. */
bool transfer_may_send(const struct transfer *transfer);

/* Removes bytes that have been sent from the front of the upload. */
void transfer_consume_upload(struct transfer *transfer, size_t count);

/* None of the rest may be called from inside libcurl, and each may free the transfer. */

/* Does whatever has been put off with origin_client_schedule. */
void transfer_serve(struct transfer *transfer);

/* The attempt has ended with the response's framing, or with the connection that framed it. */
void transfer_attempt_ended(struct transfer *transfer);

/* The attempt has broken off. `failure` applies if no byte of a response has come, or if it is
 * ORIGIN_TIMED_OUT; otherwise the kind follows from how far the response got. */
void transfer_attempt_failed(struct transfer *transfer, enum origin_failure failure,
                             const char *cause);

void transfer_free(struct transfer *transfer);
