/* One try of a request at one address: all that passes between a transfer and a driver.
 *
 * The transfer decides which address, for how long, and whether to try again. The driver moves the
 * bytes: http1/ for clients' requests, and curl/ for pre-fetches and health checks. */
#pragma once

#include "origin/response.h"
#include "origin/transfer.h"
#include "origin/upload.h"
#include "origin/upstream.h"

struct attempt {
    /* The transfer's. Once `cancelled` is set, the driver must not look at `upstream`. */
    struct transfer_request request;
    const struct upstream *upstream;
    struct address address;
    bool needs_new_connection;
    bool paused;
    bool cancelled;

    /* Some of the upload has gone or been dropped, so there may be room for more. */
    void (*upload_moved)(struct attempt *attempt);

    /* The driver has let go of the attempt, which this may free. Unless the response is complete
     * or was refused, `cause` says why it is not. */
    void (*ended)(struct attempt *attempt, const char *cause);

    /* The driver's. */
    void *carrier; /* what it carries the attempt on; NULL once it has let go */
    bool connected;
    bool reused;     /* the connection has carried an earlier request */
    bool sent;       /* some of the request may have reached the origin */
    bool may_be_cut; /* as for `complete` in struct transfer_callbacks */
    double progress_at;

    struct upload upload;
    struct response response;
};

/* One thread's. None of these calls back. */
struct driver {
    /* Sets `carrier`. False without memory. Not from inside the response's listener. */
    bool (*start)(struct driver *driver, struct attempt *attempt);

    /* `paused` has changed, or the upload has. */
    void (*update)(struct attempt *attempt);

    /* While no upload waits: sends what it can of these bytes as they are, and returns how many.
     * NULL if the driver takes no uploads. */
    size_t (*send)(struct attempt *attempt, struct str bytes);

    /* Lets go, and closes the connection. Not from inside the response's listener. */
    void (*abandon)(struct attempt *attempt);

    /* When it has no attempts. */
    void (*destroy)(struct driver *driver);
};

/* Whether the request may be sent again, although the origin may have had it. */
static inline bool attempt_is_repeatable(const struct attempt *attempt)
{
    return http_method_is_idempotent(http_method_find(attempt->request.method)) &&
           !attempt->upload.begun;
}

/* The value of Host. */
static inline struct str attempt_host(const struct attempt *attempt)
{
    return attempt->request.host.len ? attempt->request.host : attempt->upstream->url.authority;
}
