#include "rules/purge_request.h"

#include "base/secret.h"
#include "rules/forwarding.h"

static bool text_holds(struct str text, const char *word)
{
    for (; text.len; text = str_skip(text, 1))
        if (str_starts_with_nocase(text, str_from(word)))
            return true;
    return false;
}

bool request_is_purge(const struct http_request *request)
{
    return request->method == HTTP_PURGE || (request->method == HTTP_METHOD_OTHER &&
                                             (text_holds(request->method_name, "PURGE") ||
                                              str_ends_with(request->method_name, STR("BAN"))));
}

bool purge_is_allowed(const struct config *config, const struct http_request *request,
                      const struct peer *peer)
{
    return secret_is_borne(http_fields_get(&request->fields, HTTP_AUTHORIZATION),
                           config->purge_token) ||
           (network_list_contains(config->purge_from, &peer->address) &&
            !forward_has_traces(request));
}

/* Whether another cache would choose what to purge by this field. */
static bool field_selects(const struct http_field *field)
{
    static const char *const WORDS[] = {
        "tag",      "xkey", "surrogate-key", "pattern",   "regex",      "-url",      "prefix",
        "wildcard", "-ban", "invalidat",     "purge-all", "purge-path", "purge-type"};
    if (field->id != HTTP_OTHER || str_starts_with_nocase(field->name, STR("X-Forwarded-")))
        return false;
    if (text_holds(field->name, "purge-method"))
        return !str_equal_nocase(field->value, STR("default")) &&
               !str_equal_nocase(field->value, STR("exact"));
    for (size_t i = 0; i < COUNT_OF(WORDS); i++)
        if (text_holds(field->name, WORDS[i]))
            return true;
    return false;
}

/* "/news/.*" is meant as a regular expression, and not as every path that starts with a dot. */
static bool target_is_pattern(struct str target)
{
    return text_holds(target, "/.*") || text_holds(target, "(.*)") || text_holds(target, "/.+") ||
           text_holds(target, "/*.") || text_holds(target, "/*/") ||
           str_starts_with(target, STR("/^"));
}

static bool object(struct buffer *objection, const char *what, struct str name)
{
    buffer_printf(objection, "a purge by %s%.*s is not supported", what, STR_FORMAT(name));
    return false;
}

bool purge_is_understood(const struct http_request *request, struct buffer *objection)
{
    const struct http_fields *fields = &request->fields;
    if (request->method != HTTP_PURGE)
        return object(objection, "the method ", request->method_name);
    for (size_t i = 0; i < fields->count; i++)
        if (field_selects(&fields->items[i]))
            return object(objection, "the field ", fields->items[i].name);
    if (request->body_length != 0)
        return object(objection, "a body", STR(""));
    if (fields->present & (HTTP_BIT(HTTP_SURROGATE_KEY) | HTTP_BIT(HTTP_CACHE_TAG)))
        return http_tags_count(fields) || object(objection, "an empty list of tags", STR(""));
    return !target_is_pattern(request->target) || object(objection, "a pattern", STR(""));
}
