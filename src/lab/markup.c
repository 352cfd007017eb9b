#include "lab/markup.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "base/utf8.h"

void markup_append_text(struct buffer *markup, struct str text)
{
    unsigned char highest = text_is_utf8(text) ? 0xff : 0x7f;
    for (size_t i = 0; i < text.len; i++) {
        unsigned char byte = (unsigned char)text.ptr[i];
        if (byte < ' ' || byte == 0x7f || byte > highest)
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
