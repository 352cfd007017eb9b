/* The classes of characters in HTTP's grammar, and scanners for runs of them. */
#pragma once

#include "base/str.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

static inline bool http_is_blank(char c)
{
    return c == ' ' || c == '\t';
}

static inline bool http_is_letter(char c)
{
    return (unsigned char)((c | 0x20) - 'a') < 26;
}

static inline bool http_is_token_char(char c)
{
    /* One bit for each byte: letters, digits and !#$%&'*+-.^_`|~ */
    static const uint64_t members[4] = {0x03ff6cfa00000000, 0x57ffffffc7fffffe};
    unsigned char byte = (unsigned char)c;
    return members[byte / 64] >> byte % 64 & 1;
}

/* What a field value may hold: anything but a control character other than tab. */
static inline bool http_is_value_char(char c)
{
    return ((unsigned char)c >= ' ' && c != '\x7f') || c == '\t';
}

/* Each scanner returns the first place in [at, end) that is not of its class, or `end`. With SSE2
 * it takes 16 bytes at a time for as long as they are of the common kind. */

static inline const char *http_scan_token(const char *at, const char *end)
{
#ifdef __SSE2__
    while (end - at >= 16) {
        __m128i bytes = _mm_loadu_si128((const void *)at);
        __m128i lower = _mm_or_si128(bytes, _mm_set1_epi8(0x20));
        __m128i letters = _mm_and_si128(_mm_cmpgt_epi8(lower, _mm_set1_epi8('a' - 1)),
                                        _mm_cmplt_epi8(lower, _mm_set1_epi8('z' + 1)));
        __m128i usual = _mm_or_si128(letters, _mm_cmpeq_epi8(bytes, _mm_set1_epi8('-')));
        int run = __builtin_ctz(~(unsigned)_mm_movemask_epi8(usual));
        at += run;
        if (run < 16)
            break;
    }
#endif
    while (at < end && http_is_token_char(*at))
        at++;
    return at;
}

/* Stops at DEL and at any byte below `lowest`. */
static inline const char *http_scan_from(const char *at, const char *end, char lowest)
{
#ifdef __SSE2__
    for (; end - at >= 16; at += 16) {
        __m128i bytes = _mm_loadu_si128((const void *)at);
        __m128i low = _mm_min_epu8(bytes, _mm_set1_epi8((char)(lowest - 1)));
        int stops = _mm_movemask_epi8(
            _mm_or_si128(_mm_cmpeq_epi8(low, bytes), _mm_cmpeq_epi8(bytes, _mm_set1_epi8('\x7f'))));
        if (stops)
            return at + __builtin_ctz((unsigned)stops);
    }
#endif
    while (at < end && (unsigned char)*at >= (unsigned char)lowest && *at != '\x7f')
        at++;
    return at;
}

static inline const char *http_scan_target(const char *at, const char *end)
{
    return http_scan_from(at, end, '!');
}

static inline const char *http_scan_value(const char *at, const char *end)
{
    at = http_scan_from(at, end, ' ');
    while (at < end && *at == '\t')
        at = http_scan_from(at + 1, end, ' ');
    return at;
}

static inline struct str http_span(const char *start, const char *end)
{
    return (struct str){start, (size_t)(end - start)};
}

/* The token that `text` starts with, which may be empty. */
static inline struct str http_leading_token(struct str text)
{
    return text.len ? http_span(text.ptr, http_scan_token(text.ptr, text.ptr + text.len)) : text;
}

static inline bool http_is_token(struct str text)
{
    return text.len && http_leading_token(text).len == text.len;
}

static inline bool http_is_value(struct str text)
{
    return !text.len || http_scan_value(text.ptr, text.ptr + text.len) == text.ptr + text.len;
}

/* Whether `name` is `pattern`, in which a final '*' stands for any rest. */
static inline bool http_pattern_matches(struct str pattern, struct str name)
{
    if (pattern.len && pattern.ptr[pattern.len - 1] == '*')
        return str_starts_with(name, str_take(pattern, pattern.len - 1));
    return str_equal(name, pattern);
}

/* Reads digits and nothing else. A number too large to hold becomes UINT64_MAX. */
static inline bool http_parse_digits(struct str text, uint64_t *number)
{
    for (size_t i = 0; i < text.len; i++)
        if (!char_is_digit(text.ptr[i]))
            return false;
    if (text.len && !str_to_uint(text, number))
        *number = UINT64_MAX;
    return text.len > 0;
}
