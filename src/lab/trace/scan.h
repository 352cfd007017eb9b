/* Searches that the readers of several formats share. */
#pragma once

#include "base/str.h"

enum {
    STATUS_DIGITS = 3
};

/* Logs write a dash for nothing. */
static inline bool is_blank(struct str value)
{
    return !value.len || (value.len == 1 && value.ptr[0] == '-');
}

/* How many decimal digits `text` starts with. */
static inline size_t count_digits(struct str text)
{
    size_t digits = 0;
    while (digits < text.len && char_is_digit(text.ptr[digits]))
        digits++;
    return digits;
}

/* The index of the first quote from `from` on that no backslash escapes, or text.len. */
static inline size_t find_closing_quote(struct str text, size_t from)
{
    for (size_t at = from; (at += str_find(str_skip(text, at), '"')) < text.len; at++) {
        size_t backslashes = 0;
        while (backslashes < at && text.ptr[at - backslashes - 1] == '\\')
            backslashes++;
        if (backslashes % 2 == 0)
            return at;
    }
    return text.len;
}

static inline struct str skip_padding(struct str text)
{
    while (text.len && text.ptr[0] == ' ')
        text = str_skip(text, 1);
    return text;
}
