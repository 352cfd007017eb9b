/* The checks of a client's HTTP/2 frames find the same faults however the bytes are split. */
#include "fuzz.h"
#include "server/http2_frames.h"

/* A digest of each fault and where it was found. */
static uint64_t find_faults(struct str bytes, size_t piece)
{
    struct http2_frames frames;
    http2_frames_init(&frames);
    frames.to_skip = 0; /* no preface */
    uint64_t digest = 0;
    while (bytes.len) {
        struct http2_fault fault;
        size_t count = http2_frames_check(&frames, str_take(bytes, piece), &fault);
        CHECK(count > 0 && count <= MIN(piece, bytes.len));
        CHECK((frames.sending & ~frames.opened) == 0);
        bytes = str_skip(bytes, count);
        if (fault.code)
            digest = ((digest * 31 + bytes.len) * 31 + fault.code) * 31 + fault.stream;
    }
    return digest;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct str bytes = fuzz_text(data, size);
    uint64_t whole = find_faults(bytes, size);
    CHECK(find_faults(bytes, 1) == whole && find_faults(bytes, 7) == whole);
    return 0;
}
