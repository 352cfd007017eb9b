#include "lab/report/redaction.h"

#include <ctype.h>

#include "lab/markup.h"
#include "lab/trace/scan.h"

enum {
    IPV4_PARTS = 4,
    IPV6_PARTS = 8,
    IPV6_PART_DIGITS = 4,
};

static size_t take_separator(struct str text, struct str plain, struct str encoded)
{
    return str_starts_with(text, plain)            ? plain.len
           : str_starts_with_nocase(text, encoded) ? encoded.len
                                                   : 0;
}

/* Each of these gives the length of the address that `text` starts with, or 0. The names that
 * providers give their clients have dashes for the dots. */
static size_t ipv4_length(struct str text, struct str separator)
{
    size_t at = 0;
    for (size_t part = 0; part < IPV4_PARTS; part++) {
        size_t gap = part ? take_separator(str_skip(text, at), separator, STR("%2e")) : 0;
        struct str rest = str_skip(text, at + gap);
        size_t digits = count_digits(rest);
        uint64_t number;
        if ((part && !gap) || !str_to_uint(str_take(rest, digits), &number) || number > UINT8_MAX)
            return 0;
        at += gap + digits;
    }
    return at;
}

/* A time of day has colons too, but neither seven of them nor two together. */
static size_t ipv6_length(struct str text)
{
    size_t at = 0, colons = 0, digits = 0;
    bool is_shortened = false;
    for (;; colons++) {
        size_t start = at;
        while (at < text.len && at - start < IPV6_PART_DIGITS &&
               isxdigit((unsigned char)text.ptr[at]))
            at++;
        digits += at - start;
        size_t colon = take_separator(str_skip(text, at), STR(":"), STR("%3a"));
        if (!colon || colons == IPV6_PARTS) {
            at = MAX(at, start + ipv4_length(str_skip(text, start), STR(".")));
            break;
        }
        is_shortened |= colons && at == start;
        at += colon;
    }
    bool is_word = at < text.len && isalpha((unsigned char)text.ptr[at]);
    return digits && !is_word && (is_shortened || colons >= IPV6_PARTS - 1) ? at : 0;
}

static size_t address_length(struct str text)
{
    size_t length = ipv6_length(text);
    length = length ? length : ipv4_length(text, STR("."));
    return length ? length : ipv4_length(text, STR("-"));
}

/* What is stepped over when no address starts here: an escape, a number, or one character. */
static size_t step_length(struct str text)
{
    if (text.len > 2 && text.ptr[0] == '%' && isxdigit((unsigned char)text.ptr[1]) &&
        isxdigit((unsigned char)text.ptr[2]) && !ipv4_length(str_skip(text, 1), STR(".")))
        return STR("%20").len;
    size_t length = MAX(count_digits(text), 1U);
    while (length < text.len && ((unsigned char)text.ptr[length] & 0xc0) == 0x80)
        length++;
    return length;
}

void redaction_append(struct buffer *html, struct str text, size_t longest)
{
    struct buffer shown = {0};
    while (text.len && shown.len < longest) {
        size_t hidden = address_length(text);
        size_t length = hidden ? hidden : MIN(step_length(text), longest);
        buffer_append(&shown, hidden ? STR("[address]") : str_take(text, length));
        text = str_skip(text, length);
    }
    markup_append_text(html, buffer_str(&shown));
    if (text.len)
        buffer_append(html, STR("&hellip;"));
    html->failed |= shown.failed;
    buffer_free(&shown);
}
