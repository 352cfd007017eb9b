/* One request on an HTTP/2 connection. Flow control is its backpressure: the client's window opens
 * as the exchange takes the upload, and the reply is consumed as the client's window allows. */
#pragma once

#include "server/http2_head.h"
#include "server/transaction.h"

enum http2_phase {
    HTTP2_HELD,     /* not yet forwarded, in case the same read also resets it */
    HTTP2_AWAITING, /* waiting for the reply's head */
    HTTP2_SENDING,  /* nghttp2 asks for the body whenever the windows are open */
    HTTP2_STARVED,  /* it has asked, and must be told when there is more */
    HTTP2_ANSWERED,
    HTTP2_RESET,
};

struct http2_stream {
    struct list link;
    nghttp2_session *session;
    int32_t id;
    enum http2_phase phase;
    bool has_priority;    /* the request states one */
    bool client_ended;    /* the request is all here */
    bool upload_ended;    /* and the exchange has been told */
    bool discarding;      /* the reply has ended before the request: the transaction is closed */
    struct buffer upload; /* what the exchange has not yet taken: at most a window */
    double moved_at;
    struct transaction transaction;
};

/* Answers at once with a hit or a refusal, or else holds the request. The stream becomes the user
 * data of nghttp2's, and is destroyed when that closes. NULL without memory. */
struct http2_stream *http2_stream_create(struct connection *connection, nghttp2_session *session,
                                         int32_t id, const struct http2_request_head *head,
                                         bool has_body);
void http2_stream_destroy(struct http2_stream *stream);

void http2_stream_receive(struct http2_stream *stream, struct str bytes);
void http2_stream_end_request(struct http2_stream *stream);

/* Outside nghttp2's callbacks: acts on whatever is new from the client or the exchange. */
void http2_stream_advance(struct http2_stream *stream);

/* Writes the payload of the DATA frame that nghttp2 has decided on. */
void http2_stream_write(struct http2_stream *stream, size_t count, struct buffer *output);

/* The reply's last frame has been sent. */
void http2_stream_end_reply(struct http2_stream *stream);

/* What the stream is waiting for. `sent_at` is when any stream of the connection last sent data. */
struct wait http2_stream_wait(const struct http2_stream *stream, double sent_at);

/* That wait has lasted too long. */
void http2_stream_expire(struct http2_stream *stream);
