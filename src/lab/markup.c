#include "lab/markup.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "base/utf8.h"

/* Characters that cannot be seen, or that reorder or break the text around them. */
static const struct {
    uint32_t first, last;
} CONTROLS[] = {
    {0x00, 0x1f},     {0x7f, 0x9f},     {0xad, 0xad},       {0x61c, 0x61c},
    {0x180e, 0x180e}, {0x200b, 0x200f}, {0x2028, 0x202e},   {0x2060, 0x206f},
    {0xfeff, 0xfeff}, {0xfff9, 0xfffb}, {0xe0000, 0xe007f},
};

/* `text` starts with a whole character of UTF-8. */
static bool starts_with_control(struct str text)
{
    uint32_t code = (unsigned char)text.ptr[0];
    size_t length = code < 0x80 ? 1 : code < 0xe0 ? 2 : code < 0xf0 ? 3 : 4;
    if (length > 1)
        code &= 0x7fU >> length;
    for (size_t i = 1; i < length; i++)
        code = code << 6 | ((unsigned char)text.ptr[i] & 0x3f);
    for (size_t i = 0; i < COUNT_OF(CONTROLS); i++)
        if (code >= CONTROLS[i].first && code <= CONTROLS[i].last)
            return true;
    return false;
}

void markup_append_text(struct buffer *markup, struct str text)
{
    bool is_utf8 = text_is_utf8(text), is_encoded = false;
    for (size_t i = 0; i < text.len; i++) {
        unsigned char byte = (unsigned char)text.ptr[i];
        if (byte >= 0x80 && !is_utf8)
            is_encoded = true;
        else if ((byte & 0xc0) != 0x80) /* the other bytes of a character go as its first did */
            is_encoded = starts_with_control(str_skip(text, i));
        if (is_encoded)
            buffer_printf(markup, "%%%02X", byte);
        else if (strchr("<>&\"'", byte))
            buffer_printf(markup, "&#%d;", byte);
        else
            buffer_append_char(markup, text.ptr[i]);
    }
}

struct scale {
    const char *unit;
    double factor;
    double from; /* the least quantity that is given in this unit */
};

/* `scales` descend, and the last is from 0. */
static struct phrase scaled(double quantity, const struct scale *scales)
{
    while (fabs(quantity) < scales->from)
        scales++;
    double number = quantity / scales->factor;
    struct phrase phrase;
    snprintf(phrase.text, sizeof phrase.text, fabs(number) < 100 ? "%.3g %s" : "%.0f %s", number,
             scales->unit);
    return phrase;
}

struct phrase markup_bytes(double bytes)
{
    static const struct scale scales[] = {
        {"TB", 0x1p40, 0x1p40},
        {"GB", 0x1p30, 0x1p30},
        {"MB", 0x1p20, 0x1p20},
        {"KB", 0x1p10, 0x1p10},
        {"B", 1, 0},
    };
    return scaled(bytes, scales);
}

struct phrase markup_duration(double seconds)
{
    static const struct scale scales[] = {
        {"days", 86400, 2 * 86400}, {"h", 3600, 2 * 3600}, {"min", 60, 2 * 60}, {"s", 1, 1},
        {"ms", 0.001, 0},
    };
    return scaled(seconds, scales);
}

struct phrase markup_count(uint64_t count)
{
    char digits[24];
    int length = snprintf(digits, sizeof digits, "%" PRIu64, count);
    struct phrase phrase = {0};
    for (int from = 0, to = 0; from < length; from++) {
        if (from && (length - from) % 3 == 0)
            phrase.text[to++] = ',';
        phrase.text[to++] = digits[from];
    }
    return phrase;
}
