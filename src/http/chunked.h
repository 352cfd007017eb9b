/* A strict decoder of the chunked transfer coding (RFC 9112 section 7.1). It keeps no input, so
 * bytes may arrive in any pieces. Extensions and trailers are checked, bounded and dropped. */
#pragma once

#include "http/parser.h"

/* Zeroed, it is at the start of a body. */
struct http_chunked {
    uint64_t remaining; /* of the current chunk */
    uint32_t overhead;  /* framing bytes that data has not yet paid for */
    uint8_t state;

    /* Set it for a response, which is always framed anew before it goes on. A line may then end in
     * spaces or a bare LF, and the body is done at its last chunk, before any trailers. */
    bool is_response;

    struct http_refusal refusal; /* after HTTP_CHUNKED_REFUSED */
};

enum http_chunked_result {
    HTTP_CHUNKED_DATA, /* `input` starts with body bytes, which `data` shows */
    HTTP_CHUNKED_MORE, /* all of `input` was consumed */
    HTTP_CHUNKED_DONE, /* the body has ended, and `input` is what follows it */
    HTTP_CHUNKED_REFUSED,
};

/* Consumes framing from the front of `input`, up to the next body bytes but not those. */
enum http_chunked_result http_chunked_next(struct http_chunked *decoder, struct str *input,
                                           struct str *data);

/* Consumes `count` body bytes: at most as many as `data` showed, and fewer under backpressure. */
void http_chunked_advance(struct http_chunked *decoder, struct str *input, size_t count);
