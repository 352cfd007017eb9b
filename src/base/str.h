/* Borrowed bytes: a pointer and a length. A str owns nothing and need not end in NUL.
 * Case and white space are ASCII's, whatever the locale. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

struct str {
    const char *ptr;
    size_t len;
};

/* A literal as a value, and as the initialiser of a static. */
#define STR(literal) ((struct str)STR_INIT(literal))
/* clang-format off */
#define STR_INIT(literal) {"" literal, sizeof(literal) - 1}
/* clang-format on */

/* The two arguments of "%.*s". */
#define STR_FORMAT(text) (int)(text).len, (text).len ? (text).ptr : ""

/* NULL gives the empty string. */
static inline struct str str_from(const char *text)
{
    return (struct str){text, text ? strlen(text) : 0};
}

static inline char char_lower(char c)
{
    return (char)(c >= 'A' && c <= 'Z' ? c | 0x20 : c);
}

static inline bool char_is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static inline bool str_equal(struct str a, struct str b)
{
    return a.len == b.len && (a.len == 0 || memcmp(a.ptr, b.ptr, a.len) == 0);
}

/* The first `count` bytes, or all if there are fewer. */
static inline struct str str_take(struct str text, size_t count)
{
    return (struct str){text.ptr, count < text.len ? count : text.len};
}

/* What follows the first `count` bytes. */
static inline struct str str_skip(struct str text, size_t count)
{
    if (count > text.len)
        count = text.len;
    return count ? (struct str){text.ptr + count, text.len - count} : text;
}

static inline bool str_starts_with(struct str text, struct str prefix)
{
    return str_equal(str_take(text, prefix.len), prefix);
}

/* Copies the bytes to `place`, and returns where they end. */
static inline char *str_put(char *place, struct str text)
{
    return text.len ? (char *)memcpy(place, text.ptr, text.len) + text.len : place;
}

/* The same, but moves `*room` past the copy, and returns that. */
static inline struct str str_copy_to(char **room, struct str text)
{
    struct str copy = {*room, text.len};
    *room = str_put(*room, text);
    return copy;
}

bool str_ends_with(struct str text, struct str suffix);

static inline bool str_equal_nocase(struct str a, struct str b)
{
    if (a.len != b.len)
        return false;
    for (size_t i = 0; i < a.len; i++)
        if (char_lower(a.ptr[i]) != char_lower(b.ptr[i]))
            return false;
    return true;
}

bool str_starts_with_nocase(struct str text, struct str prefix);

/* The index of the first `wanted`, or text.len if there is none. */
static inline size_t str_find(struct str text, char wanted)
{
    const char *found = text.len ? memchr(text.ptr, wanted, text.len) : NULL;
    return found ? (size_t)(found - text.ptr) : text.len;
}

static inline bool char_is_blank(char c)
{
    return c == ' ' || c == '\t';
}

/* Without leading and trailing spaces and tabs. */
static inline struct str str_trim(struct str text)
{
    while (text.len && char_is_blank(text.ptr[0]))
        text = str_skip(text, 1);
    while (text.len && char_is_blank(text.ptr[text.len - 1]))
        text.len--;
    return text;
}

/* Returns what precedes the first `separator` and leaves what follows it in `rest`. Without a
 * separator, returns everything and leaves `rest` empty. */
static inline struct str str_cut(struct str *rest, char separator)
{
    struct str first = str_take(*rest, str_find(*rest, separator));
    *rest = str_skip(*rest, first.len + 1);
    return first;
}

/* Reads decimal digits and nothing else. False if there are none or the number overflows. */
bool str_to_uint(struct str text, uint64_t *number);
