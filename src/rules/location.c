#include "rules/location.h"

#include <ctype.h>

/* Comparing two queries takes quadratic time. */
enum {
    LONGEST_QUERY = 4096
};

/* Without the question mark. */
static struct str query_of(struct str target)
{
    str_cut(&target, '?');
    return target;
}

static bool query_has(struct str query, struct str parameter)
{
    while (query.len)
        if (str_equal(str_cut(&query, '&'), parameter))
            return true;
    return false;
}

static bool query_has_all(struct str query, struct str parameters)
{
    while (parameters.len)
        if (!query_has(query, str_cut(&parameters, '&')))
            return false;
    return true;
}

/* Any percent-escape passes for any punctuation. */
static bool starts_with_escaped(struct str text, struct str plain)
{
    for (size_t i = 0; i < plain.len; i++) {
        bool escaped = str_starts_with(text, STR("%")) && ispunct((unsigned char)plain.ptr[i]);
        if (!escaped && (!text.len || *text.ptr != plain.ptr[i]))
            return false;
        text = str_skip(text, escaped ? 3 : 1);
    }
    return true;
}

bool redirect_can_be_repeated(int status, struct str location, const struct http_url *key)
{
    if (status != 302 && status != 303)
        return true;
    struct str rest = str_take(query_of(location), LONGEST_QUERY);
    while (rest.len && !starts_with_escaped(rest, key->target))
        rest = str_skip(rest, 1);
    return rest.len > 0;
}

static struct str site_of(struct str authority)
{
    struct str host = http_authority_host(authority);
    return str_starts_with_nocase(host, STR("www.")) ? str_skip(host, 4) : host;
}

/* On the same site, or the same page on another. `place` has no query. */
static bool is_related(struct str place, const struct http_url *key)
{
    size_t slash = str_find(place, '/');
    bool has_scheme = str_find(place, ':') < slash;
    if (!str_starts_with(str_skip(place, has_scheme ? slash : 0), STR("//")))
        return !has_scheme;
    struct str rest = str_skip(place, slash + 2);
    struct str authority = str_take(rest, str_find(rest, '/'));
    return str_equal_nocase(site_of(authority), site_of(key->authority)) ||
           str_equal(str_skip(rest, authority.len),
                     str_take(key->target, str_find(key->target, '?')));
}

static void write_with_missing(struct buffer *out, struct str query, struct str parameters)
{
    buffer_append(out, query);
    while (parameters.len) {
        struct str parameter = str_cut(&parameters, '&');
        if (parameter.len && !query_has(query, parameter)) {
            buffer_append_char(out, '&');
            buffer_append(out, parameter);
        }
    }
}

void location_restore_query(struct buffer *out, struct str location, const struct http_url *key,
                            struct str target)
{
    struct str reference = str_take(location, str_find(location, '#'));
    struct str place = str_take(reference, str_find(reference, '?'));
    struct str query = query_of(reference), sent = query_of(key->target), asked = query_of(target);
    if (!asked.len || asked.len > LONGEST_QUERY || query.len > LONGEST_QUERY ||
        !query_has_all(query, sent) || (!sent.len && !is_related(place, key))) {
        buffer_append(out, location);
        return;
    }
    buffer_append(out, place);
    buffer_append_char(out, '?');
    if (str_equal(query, sent))
        buffer_append(out, asked);
    else
        write_with_missing(out, query, asked);
    buffer_append(out, str_skip(location, reference.len));
}
