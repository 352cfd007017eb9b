/* A body on its way into another coding, on one of the compressor's threads.
 *
 * The source is a whole body, or a stream that is still growing. The result is a stream too, which
 * every client that wants this coding reads. If the source's object is in the store at the end, the
 * result becomes a rendition of it, and so the work is done once. */
#pragma once

#include "compress/choice.h"
#include "compress/compressor.h"
#include "store/stream.h"

struct conversion_order {
    const struct config *config;
    const struct coding_offer *offer;
    enum http_coding coding;
    bool is_optional; /* the client could be sent the original instead */

    /* If the offer has no body: a reader at the start of the stream that brings it, and the means
     * to keep that stream's owner alive. `release` is called on another thread. */
    const struct stream_reader *arriving;
    bool is_being_stored;
    void (*retain)(void *owner);
    void (*release)(void *owner);
    void *owner;
};

struct conversion_client {
    struct conversion *conversion; /* a reference, or NULL */
    struct stream_reader reader;   /* of the result */
};

enum conversion_state {
    CONVERSION_WORKING,
    CONVERSION_STREAMING, /* the source is slow or long: send the result while it grows */
    CONVERSION_DONE,
    CONVERSION_FAILED,
};

struct conversion_progress {
    enum conversion_state state;
    struct http_recoding recoding; /* when it is streaming or done */

    /* When it is done. */
    int64_t length;           /* until then it is negative */
    bool is_in_vain;          /* compressing has gained next to nothing */
    struct object *rendition; /* borrowed; NULL if the result was not kept whole */
};

/* Starts a conversion, or joins the same one. `task` is posted when its state changes, and as for
 * any reader. False if there is no room for it. */
bool conversion_start(struct compressor *compressor, const struct conversion_order *order,
                      struct conversion_client *client, struct task *task);

struct conversion_progress conversion_progress(struct conversion *conversion);

/* Harmless if the client has none. A conversion whose result can be stored may carry on. */
void conversion_leave(struct conversion_client *client);
