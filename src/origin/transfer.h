/* One request to an origin and its response, with retries and failover where those are safe.
 *
 * Every call is made on the client's thread, and any may be made from inside a callback. No
 * callback runs inside one of these calls. */
#pragma once

#include "http/message.h"
#include "origin/origin.h"

struct origin_client;
struct origin_pin;
struct transfer;

/* Copied by transfer_start. All its text must have passed the request parser. */
struct transfer_request {
    struct str method;
    struct str host; /* the value of Host; if empty, the authority of the origin's URL */
    struct str target;

    /* Field lines, each ended by CRLF, sent as they are and with nothing added. They hold no Host,
     * Content-Length or Transfer-Encoding. */
    struct str fields;

    /* 0 without a body, negative if unknown. With 0, POST, PUT and PATCH declare that length. */
    int64_t body_length;
    bool declares_length;  /* so does any other method */
    bool expects_continue; /* `fields` has Expect; the body is sent without waiting all the same */

    /* `fields` has Upgrade and "Connection: upgrade", and there is no body. After a 101, `body`
     * and transfer_upload carry the raw bytes of each direction, with no time limit, until the
     * origin closes. Any other response is an ordinary one. */
    bool upgrade;

    /* The connection will serve nobody else afterwards. It is closed, unless `pin` keeps it. */
    bool is_private;
    struct origin_pin *pin; /* NULL unless it is private; an idle connection of its is preferred */
};

/* Borrowed, like everything that a callback is shown, until the callback returns. */
struct transfer_head {
    struct http_response response; /* as it came, hop-by-hop fields included */

    /* The declared Content-Length, even where no body follows, or HTTP_LENGTH_UNKNOWN. */
    int64_t length;
    bool has_body; /* false for HEAD, 204 and 304; true for 101 */

    /* By clock_now: when the attempt that was answered began, and when its head was complete. */
    double requested;
    double received;
};

/* The order is: any `interim`s, `head`, any `body`s, `complete`; or `failed` at any point. The
 * transfer is gone once `complete` or `failed` has been called: forget it there. */
struct transfer_callbacks {
    /* Each 1xx other than 101. May be NULL. */
    void (*interim)(void *user, const struct http_response *response);

    void (*head)(void *user, const struct transfer_head *head);

    /* Without framing, and never empty. The user takes them all. */
    void (*body)(void *user, struct str bytes);

    /* transfer_upload took less than it was offered, and will now take more. May be NULL if there
     * is no upload. */
    void (*upload_ready)(void *user);

    /* `trailers` is well-formed field lines, each ended by CRLF, and mostly empty. A body that
     * ended with a TLS connection, but with no closing alert, `may_be_cut` (RFC 9112 section 9.8).
     */
    void (*complete)(void *user, struct str trailers, bool may_be_cut);

    /* `cause` is for the operator, who has been told already, at a bounded rate. */
    void (*failed)(void *user, enum origin_failure failure, const char *cause);
};

/* `origin` and `callbacks` must last until the transfer is cancelled or has called back for the
 * last time. NULL without memory. */
struct transfer *transfer_start(struct origin_client *client, struct origin *origin,
                                const struct transfer_request *request,
                                const struct transfer_callbacks *callbacks, void *user);

/* Offers the next bytes of the request's body, without framing, and returns how many were taken.
 * Bytes that the origin no longer wants are taken and dropped. */
size_t transfer_upload(struct transfer *transfer, struct str bytes);

/* The body is complete. If it never will be, cancel instead. */
void transfer_upload_end(struct transfer *transfer);

/* Stops reading from the origin, and stops the clock on it. Up to 64 KB may still be delivered,
 * or from libcurl a few megabytes, and the transfer may still come to its end. Both are cheap, and
 * harmless if repeated. */
void transfer_pause(struct transfer *transfer);
void transfer_resume(struct transfer *transfer);

/* No callback follows, and the transfer is gone. */
void transfer_cancel(struct transfer *transfer);
