/* Finds the faults in a client's frames that nghttp2 lets pass, because it keeps neither closed
 * streams nor RFC 7540's priorities. Whether a client may still send on a stream follows from its
 * own frames alone, so this reads them ahead of nghttp2 and needs two bits for a stream. It knows
 * the 64 newest streams, and finds no fault with older ones. */
#pragma once

#include <stdint.h>

#include "base/str.h"

enum {
    HTTP2_FRAME_HEADER_BYTES = 9,
    HTTP2_DEPENDENCY_BYTES = 4, /* the start of a PRIORITY frame's payload */
};

struct http2_frames {
    size_t to_skip; /* the rest of the preface or of a payload */
    size_t gathered;
    unsigned char start[HTTP2_FRAME_HEADER_BYTES + HTTP2_DEPENDENCY_BYTES]; /* of the next frame */

    uint32_t newest_stream;
    uint64_t opened;  /* bit N stands for the Nth client's stream before the newest */
    uint64_t sending; /* opened, and neither ended nor reset by the client */
};

struct http2_fault {
    uint32_t code;   /* 0 for no fault */
    uint32_t stream; /* the stream to reset, or 0 to end the connection */
};

void http2_frames_init(struct http2_frames *frames);

/* Reads the connection's next bytes, up to their end or until it finds a fault. Returns how many it
 * has read, which is at least one unless `bytes` is empty. */
size_t http2_frames_check(struct http2_frames *frames, struct str bytes, struct http2_fault *fault);
