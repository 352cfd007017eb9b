#include "base/str.h"

bool str_ends_with(struct str text, struct str suffix)
{
    return text.len >= suffix.len && str_equal(str_skip(text, text.len - suffix.len), suffix);
}

bool str_equal_nocase(struct str a, struct str b)
{
    if (a.len != b.len)
        return false;
    for (size_t i = 0; i < a.len; i++)
        if (char_lower(a.ptr[i]) != char_lower(b.ptr[i]))
            return false;
    return true;
}

bool str_starts_with_nocase(struct str text, struct str prefix)
{
    return str_equal_nocase(str_take(text, prefix.len), prefix);
}

size_t str_find(struct str text, char wanted)
{
    const char *found = text.len ? memchr(text.ptr, wanted, text.len) : NULL;
    return found ? (size_t)(found - text.ptr) : text.len;
}

static bool is_blank(char c)
{
    return c == ' ' || c == '\t';
}

struct str str_trim(struct str text)
{
    while (text.len && is_blank(text.ptr[0]))
        text = str_skip(text, 1);
    while (text.len && is_blank(text.ptr[text.len - 1]))
        text.len--;
    return text;
}

struct str str_cut(struct str *rest, char separator)
{
    struct str first = str_take(*rest, str_find(*rest, separator));
    *rest = str_skip(*rest, first.len + 1);
    return first;
}

bool str_to_uint(struct str text, uint64_t *number)
{
    uint64_t value = 0;
    for (size_t i = 0; i < text.len; i++)
        if (!char_is_digit(text.ptr[i]) || __builtin_mul_overflow(value, 10, &value) ||
            __builtin_add_overflow(value, text.ptr[i] - '0', &value))
            return false;
    if (text.len)
        *number = value;
    return text.len > 0;
}
