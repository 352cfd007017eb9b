/* The log readers, from a file's bytes to requests. */
#include "base/text_decoder.h"
#include "fuzz.h"
#include "lab/trace/line_parser.h"

static struct buffer decode_in_two(struct str bytes, size_t cut)
{
    struct text_decoder decoder = {0};
    struct buffer text = {0};
    text_decoder_feed(&decoder, str_take(bytes, cut), &text);
    text_decoder_feed(&decoder, str_skip(bytes, cut), &text);
    text_decoder_finish(&decoder, &text);
    return text;
}

/* The line gets an allocation of its own, so that a read past its end is caught. */
static void read_line(struct line_parser *parser, struct str line)
{
    char *copy = malloc(MAX(line.len, 1U));
    CHECK(copy);
    memcpy(copy, line.ptr, line.len);

    struct logged_request request;
    struct error error = {""};
    enum line_kind kind = line_parser_read(parser, (struct str){copy, line.len}, &request, &error);
    CHECK(!line_parser_failed(parser));
    if (kind == LINE_BAD)
        CHECK(error.message[0]);
    if (kind == LINE_REQUEST) {
        CHECK(request.key.len > 0 && request.key.len <= 2 * line.len + 2);
        CHECK(request.time > INT64_MIN / 2 && request.time < INT64_MAX / 2);
        struct buffer key = {0};
        buffer_append(&key, request.key); /* which reads every byte of it */
        buffer_free(&key);
    }
    free(copy);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct str bytes = fuzz_text(data, size);
    struct buffer text = decode_in_two(bytes, 0);
    struct buffer pieced = decode_in_two(bytes, size ? data[size - 1] % size : 0);
    CHECK(str_equal(buffer_str(&text), buffer_str(&pieced)));
    CHECK(str_find(buffer_str(&text), '\r') == text.len);

    struct line_parser parser = {0};
    for (struct str rest = buffer_str(&text); rest.len;)
        read_line(&parser, str_cut(&rest, '\n'));
    line_parser_free(&parser);
    buffer_free(&text);
    buffer_free(&pieced);
    return 0;
}
