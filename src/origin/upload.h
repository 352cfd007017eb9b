/* A request's body, or what a client sends into a tunnel, while it waits for the origin. */
#pragma once

#include "base/buffer.h"

enum upload_state {
    UPLOAD_OPEN,
    UPLOAD_HELD,    /* an upgrade request has yet to be answered, so nothing is taken */
    UPLOAD_ENDED,   /* what waits is the last */
    UPLOAD_DROPPED, /* the origin wants no more */
};

struct upload {
    enum upload_state state;
    int64_t left;          /* bytes still to be offered, or an HTTP_LENGTH_ */
    struct buffer waiting; /* as it goes on the wire */
    bool begun;            /* some has gone, and cannot be sent again */
};

/* `length` is that of struct transfer_request. */
struct upload upload_of_body(int64_t length);
struct upload upload_of_tunnel(void);

/* How many bytes upload_add may be given. */
size_t upload_room(const struct upload *upload);
void upload_add(struct upload *upload, struct str bytes);

/* In place of that, for bytes that went straight to the origin while none waited. */
void upload_skip(struct upload *upload, size_t count);

void upload_end(struct upload *upload);
void upload_drop(struct upload *upload);

/* The first `count` of the bytes that wait have been sent. */
void upload_consume(struct upload *upload, size_t count);

/* Whether the origin has all that there is, and more is to come from the client. */
static inline bool upload_is_starved(const struct upload *upload)
{
    return upload->state == UPLOAD_OPEN && upload->waiting.len == 0;
}

static inline bool upload_is_sent(const struct upload *upload)
{
    return upload->state == UPLOAD_ENDED && upload->waiting.len == 0;
}
