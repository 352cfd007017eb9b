/* Gathers and checks the response to a transfer's attempt, and shows it to the user. libcurl lets
 * through unfinished heads and ambiguous lengths, so nothing here relies on its judgement. */
#pragma once

#include "base/buffer.h"

struct transfer;

struct response {
    struct buffer lines; /* of the head that is arriving; after the final one, of the trailers */
    size_t head_bytes;   /* of all heads so far, interim ones included */
    const char *fault;   /* static: why the response was refused, or NULL */

    /* Of the final head. */
    int status;     /* 0 until it has come */
    int64_t length; /* of the body that follows: bytes, or an HTTP_LENGTH_ */
    int64_t received;

    char usual_room[1024];
};

/* For each attempt. The response must have been zeroed or used before. */
void response_reset(struct response *response);

/* Both return false if they refuse the response. `piece` is a line of a head or of the trailers, or
 * a part of one. */
bool response_take_line(struct transfer *transfer, struct str piece);
bool response_take_body(struct transfer *transfer, struct str bytes);

/* Once nothing more will come: whether the final head and all of any declared length did. */
bool response_is_whole(const struct response *response);

/* Those that may be passed on; none if any is malformed. */
void response_write_trailers(const struct response *response, struct buffer *out);
