#include "base/str.h"

bool str_ends_with(struct str text, struct str suffix)
{
    return text.len >= suffix.len && str_equal(str_skip(text, text.len - suffix.len), suffix);
}

bool str_starts_with_nocase(struct str text, struct str prefix)
{
    return str_equal_nocase(str_take(text, prefix.len), prefix);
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
