/* A body decodes the same in whatever pieces it arrives. */
#include "base/buffer.h"
#include "fuzz.h"
#include "http/chunked.h"

struct decoding {
    enum http_chunked_result result;
    size_t consumed;
    struct buffer body;
};

static struct decoding decode(struct str input, size_t piece_size)
{
    struct decoding decoding = {.result = HTTP_CHUNKED_MORE};
    struct http_chunked decoder = {0};
    while (decoding.result == HTTP_CHUNKED_MORE && decoding.consumed < input.len) {
        struct str piece = str_take(str_skip(input, decoding.consumed), piece_size), data;
        decoding.consumed += piece.len;
        while ((decoding.result = http_chunked_next(&decoder, &piece, &data)) ==
               HTTP_CHUNKED_DATA) {
            data = str_take(data, (data.len + 1) / 2); /* as under backpressure */
            buffer_append(&decoding.body, data);
            http_chunked_advance(&decoder, &piece, data.len);
        }
        decoding.consumed -= piece.len;
    }
    return decoding;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct str input = fuzz_text(data, size);
    struct decoding whole = decode(input, size), trickled = decode(input, 1);
    CHECK(whole.result == trickled.result && whole.consumed == trickled.consumed);
    CHECK(str_equal(buffer_str(&whole.body), buffer_str(&trickled.body)));
    if (whole.result == HTTP_CHUNKED_DONE)
        CHECK(str_ends_with(str_take(input, whole.consumed), STR("\r\n\r\n")));
    buffer_free(&whole.body);
    buffer_free(&trickled.body);
    return 0;
}
