/* Reads one response, in whatever pieces it arrives, and checks its heads and its framing. Both
 * drivers rely on this judgement alone: libcurl lets through unfinished heads and ambiguous
 * lengths. It does no I/O and reads no clock. */
#pragma once

#include "base/buffer.h"
#include "http/chunked.h"
#include "http/login.h"

struct response;

/* What they are shown is borrowed until they return. */
struct response_listener {
    void (*interim)(struct response *response, const struct http_response *head);

    /* `declared` is the Content-Length, even where no body follows, or HTTP_LENGTH_UNKNOWN. */
    void (*head)(struct response *response, struct http_response *head, int64_t declared);

    void (*body)(struct response *response, struct str bytes);
};

enum response_phase {
    RESPONSE_HEAD,
    RESPONSE_BODY,
    RESPONSE_TRAILERS,
    RESPONSE_COMPLETE,
    RESPONSE_REFUSED,
};

/* Set the first three members, and zero the rest. */
struct response {
    const struct response_listener *listener;
    bool to_head;    /* it answers a HEAD */
    bool may_switch; /* it answers an upgrade request */

    enum response_phase phase;
    const char *fault;   /* static: why it was refused */
    struct buffer lines; /* of a head that has come in part, and later of the trailers */
    size_t head_bytes;   /* of all heads and trailers so far */
    int64_t received;    /* bytes of the body */
    struct http_chunked chunks;

    /* From the final head. */
    int status; /* 0 until it has come */
    bool has_body;
    int64_t length; /* of the body that follows: bytes, or an HTTP_LENGTH_ */
    enum http_challenge challenge;
    double idle_limit; /* how long the connection may wait for another request; 0 if not at all */
};

void response_free(struct response *response);

/* Consumes bytes as they came from the connection: all of them, unless the response ends or is
 * refused first. */
void response_read(struct response *response, struct str *input);

/* In place of that, for a driver that takes the response apart itself: each line of a head or of
 * the trailers, and the body without its framing. They return false once it is refused. */
bool response_take_line(struct response *response, struct str line);
bool response_take_body(struct response *response, struct str bytes);

/* For the same driver, when it cannot make out a head. */
void response_refuse_as_malformed(struct response *response);

/* The connection has ended in good order, which completes a body that declared no length. */
void response_take_close(struct response *response);

/* The driver that takes it apart has found its end, which completes a chunked body too. */
void response_take_end(struct response *response);

/* Those that may be passed on; none if any is malformed. */
void response_write_trailers(const struct response *response, struct buffer *out);
