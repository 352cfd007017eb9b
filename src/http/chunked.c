#include "http/chunked.h"

#include "base/check.h"
#include "http/syntax.h"

/* Extensions, trailers and leading zeros may run this far ahead of the data. */
enum {
    MAX_OVERHEAD = 16 * 1024
};

/* Each names what the next byte must be. */
enum state {
    SIZE_START,
    SIZE,
    SEMICOLON,
    EXTENSION_START,
    EXTENSION,
    QUOTED,
    ESCAPED,
    SIZE_LF,
    DATA,
    DATA_CR,
    DATA_LF,
    TRAILER_START,
    TRAILER_NAME,
    TRAILER_VALUE,
    TRAILER_LF,
    FINAL_LF,
    DONE,
    REFUSED,
};

static enum state refuse(struct http_chunked *decoder, const char *cause)
{
    decoder->refusal = (struct http_refusal){400, cause};
    return REFUSED;
}

static int hex_value(char c)
{
    c = char_lower(c);
    if (char_is_digit(c))
        return c - '0';
    return c >= 'a' && c <= 'f' ? c - 'a' + 10 : -1;
}

static enum state read_size(struct http_chunked *decoder, enum state state, char c)
{
    int digit = hex_value(c);
    if (digit >= 0 && state != SEMICOLON) {
        if (decoder->remaining > INT64_MAX / 16)
            return refuse(decoder, "chunk size too large");
        decoder->remaining = decoder->remaining * 16 + (uint64_t)digit;
        return SIZE;
    }
    if (state == SIZE && c == '\r')
        return SIZE_LF;
    if (state != SIZE_START && (c == ';' || http_is_blank(c)))
        return c == ';' ? EXTENSION_START : SEMICOLON;
    return refuse(decoder, "malformed chunk size");
}

static enum state read_extension(struct http_chunked *decoder, enum state state, char c)
{
    if (state == QUOTED || state == ESCAPED) {
        if (state == QUOTED && (c == '"' || c == '\\'))
            return c == '"' ? EXTENSION : ESCAPED;
        if (http_is_value_char(c))
            return QUOTED;
    } else if (http_is_blank(c)) {
        return state;
    } else if (http_is_token_char(c) || (state == EXTENSION && c == '=')) {
        return EXTENSION;
    } else if (state == EXTENSION && c == ';') {
        return EXTENSION_START;
    } else if (state == EXTENSION && (c == '"' || c == '\r')) {
        return c == '"' ? QUOTED : SIZE_LF;
    }
    return refuse(decoder, "malformed chunk extension");
}

static enum state read_trailer(struct http_chunked *decoder, enum state state, char c)
{
    if (c == '\r' && state != TRAILER_NAME)
        return state == TRAILER_START ? FINAL_LF : TRAILER_LF;
    if (state == TRAILER_VALUE ? http_is_value_char(c) : state == TRAILER_NAME && c == ':')
        return TRAILER_VALUE;
    if (state != TRAILER_VALUE && http_is_token_char(c))
        return TRAILER_NAME;
    return refuse(decoder, "malformed trailer");
}

static enum state read_line_feed(struct http_chunked *decoder, char c, enum state next)
{
    return c == '\n' ? next : refuse(decoder, "bare CR in a chunked body");
}

static enum state read_framing(struct http_chunked *decoder, enum state state, char c)
{
    switch (state) {
    case SIZE_START:
    case SIZE:
    case SEMICOLON:
        return read_size(decoder, state, c);
    case EXTENSION_START:
    case EXTENSION:
    case QUOTED:
    case ESCAPED:
        return read_extension(decoder, state, c);
    case SIZE_LF:
        return read_line_feed(decoder, c, decoder->remaining ? DATA : TRAILER_START);
    case DATA_CR:
        return c == '\r' ? DATA_LF : refuse(decoder, "a chunk does not end where its size says");
    case DATA_LF:
        return read_line_feed(decoder, c, SIZE_START);
    case TRAILER_LF:
        return read_line_feed(decoder, c, TRAILER_START);
    case FINAL_LF:
        return read_line_feed(decoder, c, DONE);
    default:
        return read_trailer(decoder, state, c);
    }
}

static enum state read_response_framing(struct http_chunked *decoder, enum state state, char c)
{
    bool has_size =
        state == SIZE || state == SEMICOLON || state == EXTENSION_START || state == EXTENSION;
    if (c == '\r' && has_size)
        return SIZE_LF;
    if (c == '\n' && (has_size || state == SIZE_LF))
        return decoder->remaining ? DATA : DONE;
    return c == '\n' && state == DATA_CR ? SIZE_START : read_framing(decoder, state, c);
}

enum http_chunked_result http_chunked_next(struct http_chunked *decoder, struct str *input,
                                           struct str *data)
{
    enum state state = decoder->state;
    while (input->len && state != DATA && state != DONE && state != REFUSED) {
        state = decoder->is_response ? read_response_framing(decoder, state, input->ptr[0])
                                     : read_framing(decoder, state, input->ptr[0]);
        *input = str_skip(*input, 1);
        if (++decoder->overhead > MAX_OVERHEAD)
            state = refuse(decoder, "chunk extensions or trailers over 16 KB");
    }
    decoder->state = (uint8_t)state;

    if (state == DONE || state == REFUSED)
        return state == DONE ? HTTP_CHUNKED_DONE : HTTP_CHUNKED_REFUSED;
    *data = str_take(*input, MIN(decoder->remaining, input->len));
    return data->len ? HTTP_CHUNKED_DATA : HTTP_CHUNKED_MORE;
}

void http_chunked_advance(struct http_chunked *decoder, struct str *input, size_t count)
{
    /* Enough that a body sent one byte a chunk, with sizes padded to 16 digits, pays its way. */
    const uint64_t credit_per_byte = 32;
    if (!count)
        return;
    CHECK(decoder->state == DATA && count <= decoder->remaining && count <= input->len);
    *input = str_skip(*input, count);
    decoder->overhead -= (uint32_t)MIN(decoder->overhead, count * credit_per_byte);
    decoder->remaining -= count;
    if (!decoder->remaining)
        decoder->state = DATA_CR;
}
