#include "http/directives.h"

#include <math.h>

#include "base/macros.h"
#include "http/structured.h"
#include "http/syntax.h"

static const struct str names[HTTP_DIRECTIVE_COUNT] = {
    [HTTP_MAX_AGE] = STR_INIT("max-age"),
    [HTTP_S_MAXAGE] = STR_INIT("s-maxage"),
    [HTTP_MAX_STALE] = STR_INIT("max-stale"),
    [HTTP_MIN_FRESH] = STR_INIT("min-fresh"),
    [HTTP_STALE_WHILE_REVALIDATE] = STR_INIT("stale-while-revalidate"),
    [HTTP_STALE_IF_ERROR] = STR_INIT("stale-if-error"),
    [HTTP_NO_CACHE] = STR_INIT("no-cache"),
    [HTTP_PRIVATE] = STR_INIT("private"),
    [HTTP_NO_STORE] = STR_INIT("no-store"),
    [HTTP_PUBLIC] = STR_INIT("public"),
    [HTTP_MUST_REVALIDATE] = STR_INIT("must-revalidate"),
    [HTTP_PROXY_REVALIDATE] = STR_INIT("proxy-revalidate"),
    [HTTP_MUST_UNDERSTAND] = STR_INIT("must-understand"),
    [HTTP_ONLY_IF_CACHED] = STR_INIT("only-if-cached"),
};

/* The token that origins are sent in Surrogate-Capability. */
static const struct str DEVICE = STR_INIT("forecache");

/* A stored response would be misread without these, so to withhold one is to withhold it all. */
#define INDISPENSABLE                                                                        \
    (HTTP_BIT(HTTP_CACHE_CONTROL) | HTTP_BIT(HTTP_CDN_CACHE_CONTROL) | HTTP_BIT(HTTP_VARY) | \
     HTTP_BIT(HTTP_SURROGATE_CONTROL) | HTTP_BIT(HTTP_CONTENT_ENCODING))

bool http_parse_seconds(struct str text, double *seconds)
{
    uint64_t number;
    if (!http_parse_digits(text, &number))
        return false;
    *seconds = (double)MIN(number, UINT64_C(1) << 31);
    return true;
}

/* HTTP_DIRECTIVE_COUNT for an unknown one. */
static enum http_directive find_directive(struct str name)
{
    enum http_directive directive = 0;
    while (directive < HTTP_DIRECTIVE_COUNT && !str_equal_nocase(name, names[directive]))
        directive++;
    return directive;
}

static bool takes_seconds(enum http_directive directive)
{
    return directive < HTTP_NO_CACHE;
}

static bool takes_names(enum http_directive directive)
{
    return directive == HTTP_NO_CACHE || directive == HTTP_PRIVATE;
}

static void give(struct http_directives *directives, enum http_directive directive)
{
    directives->given |= 1U << directive;
}

static struct str unquote(struct str text)
{
    bool quoted = text.len >= 2 && text.ptr[0] == '"' && text.ptr[text.len - 1] == '"';
    return quoted ? (struct str){text.ptr + 1, text.len - 2} : text;
}

/* False unless it is a list of names that can be withheld. */
static bool add_withholding(struct http_directives *directives, struct str list)
{
    bool any = false;
    for (struct str rest = list, name; http_value_next(&rest, &name); any = true)
        if (!http_is_token(name) || (INDISPENSABLE & HTTP_BIT(http_name_find(name))))
            return false;
    if (!any || directives->withholding_count == HTTP_MAX_WITHHOLDINGS)
        return false;
    directives->withholdings[directives->withholding_count++] = list;
    return true;
}

/* Reads `name` or `name=argument`. The first of two numbers holds. Whatever is malformed is taken
 * in the sense that lets the cache do least. */
static void read_directive(struct http_directives *directives, struct str text)
{
    struct str name = http_leading_token(text), rest = str_skip(text, name.len);
    struct str argument = str_starts_with(rest, STR("=")) ? unquote(str_skip(rest, 1)) : STR("");
    enum http_directive directive = find_directive(name);

    if (directive == HTTP_DIRECTIVE_COUNT || (directive == HTTP_PUBLIC && rest.len) ||
        (takes_names(directive) && add_withholding(directives, argument)))
        return;
    if (takes_seconds(directive) && !http_directives_have(directives, directive)) {
        if (directive == HTTP_MAX_STALE && !rest.len)
            directives->seconds[directive] = INFINITY;
        else if (!http_parse_seconds(argument, &directives->seconds[directive]))
            give(directives, HTTP_MUST_REVALIDATE);
    }
    give(directives, directive);
}

static void read_cache_control(const struct http_fields *fields, struct http_directives *directives)
{
    *directives = (struct http_directives){0};
    struct http_list list = http_list_of(fields, HTTP_CACHE_CONTROL);
    for (struct str member; http_list_next(&list, &member);)
        read_directive(directives, member);
}

/* False if a number has the wrong type. In a dictionary the last of two members holds. */
static bool read_member(struct http_directives *directives, const struct http_member *member)
{
    enum http_directive directive = find_directive(member->key);
    if (directive == HTTP_DIRECTIVE_COUNT)
        return true;
    if (takes_seconds(directive) &&
        !http_parse_seconds(member->text, &directives->seconds[directive]))
        return false;
    if (member->type == HTTP_ITEM_FALSE)
        directives->given &= ~(1U << directive);
    else if (!takes_names(directive) || member->type != HTTP_ITEM_STRING ||
             !add_withholding(directives, unquote(member->text)))
        give(directives, directive);
    return true;
}

/* RFC 9213: false if the field is absent, empty or malformed. */
static bool read_cdn_cache_control(const struct http_fields *fields,
                                   struct http_directives *directives)
{
    *directives = (struct http_directives){0};
    struct http_list list = http_list_of(fields, HTTP_CDN_CACHE_CONTROL);
    for (struct str text; http_list_next(&list, &text);) {
        struct http_member member;
        if (!http_member_parse(text, &member) || !read_member(directives, &member))
            return false;
        directives->targeted = true;
    }
    return directives->targeted;
}

/* The directives addressed to `device`, or to no device if that is empty, as in the W3C's Edge
 * Architecture Specification. False unless they settle whether to store. */
static bool read_surrogate_control(const struct http_fields *fields, struct str device,
                                   struct http_directives *directives)
{
    *directives = (struct http_directives){.targeted = true};
    struct http_list list = http_list_of(fields, HTTP_SURROGATE_CONTROL);
    for (struct str rest; http_list_next(&list, &rest);) {
        struct str extension = str_trim(str_cut(&rest, ';'));
        if (!str_equal_nocase(str_trim(rest), device))
            continue;
        read_directive(directives, str_cut(&extension, '+')); /* "max-age=60+600" */
        if (http_parse_seconds(extension, &directives->seconds[HTTP_STALE_IF_ERROR]))
            give(directives, HTTP_STALE_IF_ERROR);
    }
    return http_directives_have(directives, HTTP_MAX_AGE) ||
           http_directives_have(directives, HTTP_NO_STORE);
}

void http_directives_of_request(const struct http_fields *fields,
                                struct http_directives *directives)
{
    read_cache_control(fields, directives);
    if (!http_fields_has(fields, HTTP_CACHE_CONTROL) &&
        http_list_has(fields, HTTP_PRAGMA, names[HTTP_NO_CACHE]))
        give(directives, HTTP_NO_CACHE);
}

void http_directives_of_response(const struct http_fields *fields,
                                 struct http_directives *directives)
{
    if (read_cdn_cache_control(fields, directives))
        return;
    read_cache_control(fields, directives);

    struct http_directives surrogate;
    if (!read_surrogate_control(fields, DEVICE, &surrogate) &&
        !read_surrogate_control(fields, STR(""), &surrogate))
        return;
    /* Surrogate-Control has no word for privacy, so Cache-Control keeps its say on that. */
    surrogate.given |= directives->given & 1U << HTTP_PRIVATE;
    for (size_t i = 0; i < directives->withholding_count; i++)
        if (!add_withholding(&surrogate, directives->withholdings[i]))
            give(&surrogate, HTTP_PRIVATE);
    *directives = surrogate;
}

bool http_directives_withhold(const struct http_directives *directives, struct str name)
{
    for (size_t i = 0; i < directives->withholding_count; i++)
        for (struct str rest = directives->withholdings[i], named; http_value_next(&rest, &named);)
            if (str_equal_nocase(named, name))
                return true;
    return false;
}
