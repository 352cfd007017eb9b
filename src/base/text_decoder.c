#include "base/text_decoder.h"

enum {
    BYTE_ORDER_MARK = 0xfeff,
    REPLACEMENT = 0xfffd,
    HIGH_SURROGATES = 0xd800,
    LOW_SURROGATES = 0xdc00,
    SURROGATE_COUNT = 0x400,
    FIRST_PAIRED = 0x10000,
    LAST_CHARACTER = 0x10ffff,
};

static void append_lines(struct text_decoder *decoder, struct str bytes, struct buffer *text)
{
    while (bytes.len) {
        if (decoder->after_return && bytes.ptr[0] == '\n')
            bytes = str_skip(bytes, 1);
        size_t end = str_find(bytes, '\r');
        buffer_append(text, str_take(bytes, end));
        decoder->after_return = end < bytes.len;
        if (decoder->after_return)
            buffer_append_char(text, '\n');
        bytes = str_skip(bytes, end + 1);
    }
}

static void append_character(struct text_decoder *decoder, uint32_t character, struct buffer *text)
{
    static const unsigned char lead_bits[] = {0x00, 0xc0, 0xe0, 0xf0};
    size_t trailing = (size_t)(character > 0x7f) + (character > 0x7ff) + (character > 0xffff);
    char utf8[4];
    for (size_t i = trailing; i > 0; i--, character >>= 6)
        utf8[i] = (char)(0x80 | (character & 0x3f));
    utf8[0] = (char)(lead_bits[trailing] | character);
    append_lines(decoder, (struct str){utf8, trailing + 1}, text);
}

static void append_unit(struct text_decoder *decoder, uint32_t unit, struct buffer *text)
{
    bool is_high = unit - HIGH_SURROGATES < SURROGATE_COUNT;
    bool is_low = unit - LOW_SURROGATES < SURROGATE_COUNT;
    uint32_t high = decoder->high_surrogate;
    decoder->high_surrogate = is_high ? unit : 0;
    if (high && is_low) {
        uint32_t offset = (high - HIGH_SURROGATES) * SURROGATE_COUNT + (unit - LOW_SURROGATES);
        append_character(decoder, FIRST_PAIRED + offset, text);
        return;
    }
    if (high)
        append_character(decoder, REPLACEMENT, text);
    if (!is_high && unit != BYTE_ORDER_MARK)
        append_character(decoder, is_low || unit > LAST_CHARACTER ? REPLACEMENT : unit, text);
}

static uint32_t read_unit(const unsigned char *bytes, unsigned size, bool big_endian)
{
    uint32_t unit = 0;
    for (unsigned i = 0; i < size; i++)
        unit = unit << 8 | bytes[big_endian ? i : size - 1 - i];
    return unit;
}

static void decode(struct text_decoder *decoder, struct str bytes, struct buffer *text)
{
    if (decoder->unit_size == 1) {
        append_lines(decoder, bytes, text);
        return;
    }
    for (size_t i = 0; i < bytes.len; i++) {
        decoder->held[decoder->held_count++] = (unsigned char)bytes.ptr[i];
        if (decoder->held_count < decoder->unit_size)
            continue;
        decoder->held_count = 0;
        append_unit(decoder, read_unit(decoder->held, decoder->unit_size, decoder->big_endian),
                    text);
    }
}

static bool try_encoding(struct text_decoder *decoder, unsigned unit_size, bool big_endian)
{
    if (decoder->held_count < unit_size)
        return false;
    uint32_t first = read_unit(decoder->held, unit_size, big_endian);
    if (first != BYTE_ORDER_MARK && (first == 0 || first > 0x7f))
        return false;
    decoder->unit_size = unit_size;
    decoder->big_endian = big_endian;
    return true;
}

/* Settles the encoding from the bytes that are held, and decodes them. */
static void begin(struct text_decoder *decoder, struct buffer *text)
{
    char copy[sizeof decoder->held];
    memcpy(copy, decoder->held, sizeof copy);
    struct str start = {copy, decoder->held_count};
    if (!try_encoding(decoder, 4, false) && !try_encoding(decoder, 4, true) &&
        !try_encoding(decoder, 2, false) && !try_encoding(decoder, 2, true))
        decoder->unit_size = 1;

    struct str utf8_mark = STR("\xef\xbb\xbf");
    decoder->held_count = 0;
    decode(decoder, str_skip(start, str_starts_with(start, utf8_mark) ? utf8_mark.len : 0), text);
}

void text_decoder_feed(struct text_decoder *decoder, struct str bytes, struct buffer *text)
{
    for (; !decoder->unit_size && bytes.len; bytes = str_skip(bytes, 1)) {
        decoder->held[decoder->held_count++] = (unsigned char)bytes.ptr[0];
        if (decoder->held_count == sizeof decoder->held)
            begin(decoder, text);
    }
    decode(decoder, bytes, text);
}

void text_decoder_finish(struct text_decoder *decoder, struct buffer *text)
{
    if (!decoder->unit_size)
        begin(decoder, text);
    if (decoder->held_count || decoder->high_surrogate)
        append_character(decoder, REPLACEMENT, text);
    *decoder = (struct text_decoder){0};
}
