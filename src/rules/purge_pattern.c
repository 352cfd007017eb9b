#include "rules/purge_pattern.h"

#include <ctype.h>

static bool is_special(char c)
{
    return c && strchr("\\^$.|?*+()[]{}", c);
}

bool pattern_is_plain(struct str text)
{
    for (size_t i = 0; i < text.len; i++)
        if (is_special(text.ptr[i]) && text.ptr[i] != '.' && text.ptr[i] != '|')
            return false;
    return true;
}

static bool take(struct str *rest, const char *expected)
{
    if (!str_starts_with(*rest, str_from(expected)))
        return false;
    *rest = str_skip(*rest, strlen(expected));
    return true;
}

static bool take_opening(struct str *rest)
{
    return take(rest, "(?:") || take(rest, "(");
}

/* Takes the characters that stand for themselves. False if there are none. */
static bool take_literal(struct str *rest, bool with_dots, struct buffer *out)
{
    size_t before = rest->len;
    while (rest->len) {
        char c = rest->ptr[0], next = (char)(rest->len > 1 ? rest->ptr[1] : '\0');
        bool is_escape = c == '\\' && ispunct((unsigned char)next);
        bool is_dot_in_name = with_dots && c == '.' && isalnum((unsigned char)next);
        if (is_special(c) && !is_escape && !is_dot_in_name)
            break;
        buffer_append_char(out, (char)(is_escape ? next : c));
        *rest = str_skip(*rest, is_escape ? 2 : 1);
    }
    return rest->len < before;
}

/* Takes "a" or "(a|b)". */
static bool take_choice(struct str *rest, struct buffer *out)
{
    bool grouped = take_opening(rest);
    do {
        if (!take_literal(rest, false, out))
            return false;
        buffer_append_char(out, '|');
    } while (grouped && take(rest, "|"));
    return !grouped || take(rest, ")");
}

static bool take_separator(struct str *rest)
{
    return take(rest, ",") || take(rest, "\\,") || take(rest, " ") || take(rest, "\\s");
}

/* Takes the place where a tag starts or ends, such as "(^|,)" or "(\s|$)". Takes nothing if it
 * returns false. */
static bool take_edge(struct str *rest, const char *anchor)
{
    struct str ahead = *rest;
    if (!take_opening(&ahead))
        return false;
    bool is_edge = take(&ahead, anchor)
                       ? take(&ahead, "|") && take_separator(&ahead)
                       : take_separator(&ahead) && take(&ahead, "|") && take(&ahead, anchor);
    if (!is_edge || !take(&ahead, ")"))
        return false;
    *rest = ahead;
    return true;
}

/* Takes tags between their edges, in any number of parentheses. */
static bool take_whole_tags(struct str *rest, struct buffer *out)
{
    size_t depth = 0;
    for (; !take_edge(rest, "^"); depth++)
        if (!take_opening(rest))
            return false;
    if (!take_choice(rest, out) || !take_edge(rest, "$"))
        return false;
    for (; depth > 0; depth--)
        if (!take(rest, ")"))
            return false;
    return true;
}

bool pattern_read_tags(struct str pattern, struct buffer *out)
{
    /* The first releases of FOSHttpCache mark only where a tag ends. */
    if (str_ends_with(pattern, STR(")(,.+)?$")))
        return take_choice(&pattern, out) && str_equal(pattern, STR("(,.+)?$"));
    do {
        if (!take_whole_tags(&pattern, out))
            return false;
    } while (take(&pattern, "|"));
    return !pattern.len;
}

static bool is_any_rest(struct str rest)
{
    if (take(&rest, ".*") || take(&rest, "(.*)"))
        take(&rest, "$");
    return !rest.len;
}

bool pattern_matches_all(struct str pattern)
{
    take(&pattern, "^");
    return is_any_rest(pattern);
}

bool pattern_read_prefix(struct str pattern, struct buffer *out)
{
    size_t start = out->len;
    take(&pattern, "^");
    if (!str_starts_with(pattern, STR("/")) || !take_literal(&pattern, true, out))
        return false;
    if (!str_equal(pattern, STR("*")))
        return is_any_rest(pattern);
    /* The star makes the character before it optional. That also covers all that it would as a
     * wildcard, which is how Drupal means it. */
    if (out->len > start + 1)
        out->len--;
    return true;
}
