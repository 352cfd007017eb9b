#include "server/http2_frames.h"

#include <nghttp2/nghttp2.h>

#include "base/macros.h"

enum {
    KNOWN_STREAMS = 64,
    PRIORITY_BYTES = 5,
};

static const struct http2_fault NO_FAULT = {0};

void http2_frames_init(struct http2_frames *frames)
{
    *frames = (struct http2_frames){.to_skip = NGHTTP2_CLIENT_MAGIC_LEN, .newest_stream = 1};
}

static uint32_t read_24_bits(const unsigned char *bytes)
{
    return (uint32_t)(bytes[0] << 16 | bytes[1] << 8 | bytes[2]);
}

static uint32_t read_stream_id(const unsigned char *bytes)
{
    return (uint32_t)(bytes[0] & 0x7f) << 24 | read_24_bits(bytes + 1);
}

static nghttp2_frame_hd read_header(const unsigned char *bytes)
{
    return (nghttp2_frame_hd){
        .length = read_24_bits(bytes),
        .type = bytes[3],
        .flags = bytes[4],
        .stream_id = (int32_t)read_stream_id(bytes + 5),
    };
}

static void frames_open_stream(struct http2_frames *frames, uint32_t stream)
{
    uint32_t distance = (stream - frames->newest_stream) / 2;
    frames->opened = (distance < KNOWN_STREAMS ? frames->opened << distance : 0) | 1;
    frames->sending = (distance < KNOWN_STREAMS ? frames->sending << distance : 0) | 1;
    frames->newest_stream = stream;
}

/* RFC 9113 sections 5.1, 5.1.1 and 6.1. Streams that are idle or the server's are left to nghttp2,
 * which knows their faults. */
static struct http2_fault frames_follow_stream(struct http2_frames *frames, nghttp2_frame_hd header)
{
    uint32_t stream = (uint32_t)header.stream_id;
    if (stream % 2 == 0)
        return NO_FAULT;
    bool is_idle = stream > frames->newest_stream || !frames->opened;
    if (is_idle && header.type != NGHTTP2_HEADERS)
        return NO_FAULT;
    if (is_idle)
        frames_open_stream(frames, stream);
    uint32_t age = (frames->newest_stream - stream) / 2;
    if (age >= KNOWN_STREAMS)
        return NO_FAULT;

    uint64_t bit = UINT64_C(1) << age;
    bool was_sending = frames->sending & bit;
    if (header.type == NGHTTP2_RST_STREAM || (header.flags & NGHTTP2_FLAG_END_STREAM))
        frames->sending &= ~bit;
    if (was_sending || header.type == NGHTTP2_RST_STREAM)
        return NO_FAULT;
    if (header.type == NGHTTP2_DATA)
        return (struct http2_fault){NGHTTP2_STREAM_CLOSED, stream};
    return (struct http2_fault){.code = frames->opened & bit ? NGHTTP2_STREAM_CLOSED
                                                             : NGHTTP2_PROTOCOL_ERROR};
}

static struct http2_fault frames_judge(struct http2_frames *frames, nghttp2_frame_hd header)
{
    if (header.type == NGHTTP2_DATA || header.type == NGHTTP2_HEADERS ||
        header.type == NGHTTP2_RST_STREAM)
        return frames_follow_stream(frames, header);
    if (frames->gathered == HTTP2_FRAME_HEADER_BYTES)
        return NO_FAULT;
    uint32_t dependency = read_stream_id(frames->start + HTTP2_FRAME_HEADER_BYTES);
    bool is_valid = header.stream_id != 0 && (uint32_t)header.stream_id != dependency;
    return is_valid ? NO_FAULT : (struct http2_fault){.code = NGHTTP2_PROTOCOL_ERROR};
}

/* Moves bytes to `start`. True once it holds `count`. */
static bool frames_gather(struct http2_frames *frames, struct str *bytes, size_t count)
{
    struct str part = str_take(*bytes, count - MIN(frames->gathered, count));
    memcpy(frames->start + frames->gathered, part.ptr, part.len);
    frames->gathered += part.len;
    *bytes = str_skip(*bytes, part.len);
    return frames->gathered >= count;
}

size_t http2_frames_check(struct http2_frames *frames, struct str bytes, struct http2_fault *fault)
{
    struct str rest = bytes;
    *fault = NO_FAULT;
    while (rest.len && !fault->code) {
        size_t skipped = MIN(frames->to_skip, rest.len);
        frames->to_skip -= skipped;
        rest = str_skip(rest, skipped);
        if (rest.len == 0 || !frames_gather(frames, &rest, HTTP2_FRAME_HEADER_BYTES))
            break;
        nghttp2_frame_hd header = read_header(frames->start);
        if (header.type == NGHTTP2_PRIORITY && header.length == PRIORITY_BYTES &&
            !frames_gather(frames, &rest, sizeof frames->start))
            break;
        *fault = frames_judge(frames, header);
        frames->to_skip = HTTP2_FRAME_HEADER_BYTES + header.length - frames->gathered;
        frames->gathered = 0;
    }
    return bytes.len - rest.len;
}
