/* The log readers, from a file's bytes to requests. A first line that starts with "F" is the value
 * of --log-format, and one that starts with "M" that of --log-fields. */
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

    struct parsed_line parsed;
    struct error error = {""};
    enum line_kind kind = line_parser_read(parser, (struct str){copy, line.len}, &parsed, &error);
    CHECK(!line_parser_failed(parser));
    if (kind == LINE_BAD)
        CHECK(error.message[0]);
    if (kind == LINE_REQUEST) {
        struct logged_request request = parsed.request;
        CHECK(request.key.len > 0 && parsed.wrapper_count <= MOST_WRAPPERS);
        CHECK(request.time > INT64_MIN / 2 && request.time < INT64_MAX / 2);
        struct buffer key = {0};
        buffer_append(&key, request.key); /* which reads every byte of it */
        buffer_free(&key);
    }
    free(copy);
}

static void read_lines(struct line_parser *parser, struct str text)
{
    while (text.len)
        read_line(parser, str_cut(&text, '\n'));
    line_parser_end_file(parser);
}

static void read_as_described(struct str text)
{
    struct str first = str_cut(&text, '\n');
    char *option = strndup(first.ptr + 1, first.len - 1);
    CHECK(option);
    struct error error = {""};
    bool is_format = first.ptr[0] == 'F';
    struct vocabulary *vocabulary = vocabulary_create(is_format ? NULL : option, &error);
    struct line_parser *parser =
        vocabulary ? line_parser_create(is_format ? option : NULL, vocabulary, &error) : NULL;
    CHECK(parser || error.message[0]);
    if (parser)
        read_lines(parser, text);
    line_parser_destroy(parser);
    vocabulary_destroy(vocabulary);
    free(option);
}

/* One parser serves every input, as compiling its patterns takes longer than reading one. */
static void read_as_detected(struct str text)
{
    static struct line_parser *parser;
    struct error error;
    if (!parser)
        parser = line_parser_create(NULL, vocabulary_create(NULL, &error), &error);
    read_lines(parser, text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct str bytes = fuzz_text(data, size);
    struct buffer text = decode_in_two(bytes, 0);
    struct buffer pieced = decode_in_two(bytes, size ? data[size - 1] % size : 0);
    CHECK(str_equal(buffer_str(&text), buffer_str(&pieced)));
    CHECK(str_find(buffer_str(&text), '\r') == text.len);

    if (text.len && (text.data[0] == 'F' || text.data[0] == 'M'))
        read_as_described(buffer_str(&text));
    else
        read_as_detected(buffer_str(&text));
    buffer_free(&text);
    buffer_free(&pieced);
    return 0;
}
