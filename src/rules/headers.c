#include "rules/headers.h"

#include "http/directives.h"
#include "rules/request.h"

#define LIFETIMES                                                                               \
    (HTTP_BIT(HTTP_CACHE_CONTROL) | HTTP_BIT(HTTP_CDN_CACHE_CONTROL) | HTTP_BIT(HTTP_EXPIRES) | \
     HTTP_BIT(HTTP_SURROGATE_CONTROL))

/* Takes a line with its CRLF. */
static struct str take_line(struct str *lines)
{
    struct str line = str_take(*lines, str_find(*lines, '\n') + 1);
    *lines = str_skip(*lines, line.len);
    return line;
}

static struct str name_of(struct str line)
{
    return str_take(line, str_find(line, ':'));
}

static void write_header(struct buffer *out, const struct header_setting *header,
                         const struct request_context *context)
{
    buffer_append(out, header->name);
    buffer_append(out, STR(": "));
    template_expand(out, &header->value, context);
    buffer_append(out, STR("\r\n"));
}

static bool is_hidden_from_cache(const struct route *route, const struct http_field *field)
{
    /* The proxy itself goes by these. A response that varies on one is split more finely than it
     * need be, or not shared at all. */
    const uint64_t needed = HTTP_BIT(HTTP_ACCEPT_ENCODING) | HTTP_BIT(HTTP_FORWARDED) |
                            HTTP_BIT(HTTP_X_FORWARDED_FOR) | HTTP_BIT(HTTP_X_FORWARDED_HOST) |
                            HTTP_BIT(HTTP_VIA);
    return !(HTTP_BIT(field->id) & needed) &&
           header_rules_drop(&route->request_headers, field->name);
}

static bool is_personal(const struct header_setting *header)
{
    return template_has(&header->value, PLACEHOLDER_CLIENT_IP);
}

static bool add_personal(struct http_fields *fields, const struct request_context *context,
                         struct buffer *text)
{
    struct header_setting_list set = context->route->request_headers.set;
    for (size_t i = 0; i < set.count; i++)
        if (is_personal(&set.items[i]) && !(HTTP_BIT(set.items[i].id) & HTTP_CLIENT_ADDRESS))
            write_header(text, &set.items[i], context);
    if (text->failed)
        return false;
    for (struct str lines = buffer_str(text); lines.len;) {
        struct str line = take_line(&lines), name = str_cut(&line, ':');
        if (!http_fields_add(fields, name, str_trim(str_cut(&line, '\r'))))
            return false;
    }
    return true;
}

const struct http_request *headers_cache_view(const struct http_request *seen,
                                              const struct request_context *context,
                                              struct cache_view *view, struct buffer *text)
{
    const struct http_fields fields = seen->fields; /* perhaps the view's own, which only shrink */
    if (seen != &view->request)
        view->request = *seen;
    view->request.fields = HTTP_FIELDS_OVER(view->fields);
    for (size_t i = 0; i < fields.count; i++)
        if (!is_hidden_from_cache(context->route, &fields.items[i]))
            http_fields_put(&view->request.fields, fields.items[i]);
    buffer_clear(text);
    return add_personal(&view->request.fields, context, text) ? &view->request : NULL;
}

/* A pre-fetch has no client. It repeats the value that its variant was made for, if any. */
static bool prefetch_repeats(const struct request_context *context, struct str name)
{
    struct header_setting_list set = context->route->request_headers.set;
    for (size_t i = 0; !context->peer && i < set.count; i++)
        if (is_personal(&set.items[i]) && str_equal_nocase(set.items[i].name, name))
            return true;
    return false;
}

void headers_edit_request(struct buffer *out, struct str lines,
                          const struct request_context *context)
{
    const struct header_rules *rules = &context->route->request_headers;
    while (lines.len) {
        struct str line = take_line(&lines), name = name_of(line);
        if (!header_rules_drop(rules, name) || prefetch_repeats(context, name))
            buffer_append(out, line);
    }
    for (size_t i = 0; i < rules->set.count; i++) {
        const struct header_setting *header = &rules->set.items[i];
        if (header->id != HTTP_HOST && (context->peer || !is_personal(header)))
            write_header(out, header, context);
    }
}

struct str headers_host(const struct request_context *context)
{
    struct header_setting_list set = context->route->request_headers.set;
    for (size_t i = 0; i < set.count; i++)
        if (set.items[i].id == HTTP_HOST)
            return set.items[i].value.placeholders ? context_host(context)
                                                   : set.items[i].value.pieces->text;
    return STR("");
}

/* `value` is that of a Cache-Control, or of a field with its syntax. */
static bool forbids_sharing(struct str value)
{
    struct http_field field[1];
    struct http_fields fields = HTTP_FIELDS_OVER(field);
    struct http_directives directives;
    http_fields_add(&fields, STR("Cache-Control"), value);
    http_directives_of_response(&fields, &directives);
    return http_directives_have(&directives, HTTP_PRIVATE) ||
           http_directives_have(&directives, HTTP_NO_STORE);
}

/* Whether a lifetime from a rule could have another cache keep an error, or share a page that was
 * made for one client. */
static bool must_not_last(const struct outgoing_head *response,
                          const struct request_context *context)
{
    const struct route *route = context->route;
    if (response->status >= 400 || route->is_in_doubt)
        return true;
    if (response->is_passed &&
        (route_bypasses_for_cookie(route, context->request) ||
         (http_fields_has(&context->request->fields, HTTP_AUTHORIZATION) &&
          !header_rules_drop(&route->request_headers, STR("Authorization")))))
        return true;
    struct str lines = response->head;
    take_line(&lines);
    while (lines.len) {
        struct str line = take_line(&lines), name = str_cut(&line, ':');
        enum http_name id = http_name_find(name);
        if (id == HTTP_SET_COOKIE && route->rules.set_cookie != HTTP_SET_COOKIE_STORE &&
            (response->is_passed || !header_rules_drop(&route->response_headers, name)))
            return true;
        if (response->is_passed && HTTP_BIT(id) & LIFETIMES &&
            forbids_sharing(str_trim(str_cut(&line, '\r'))))
            return true;
    }
    return false;
}

/* The fields about lifetimes whose rules do not apply to this response. */
static uint64_t lifetimes_withheld(const struct outgoing_head *response,
                                   const struct request_context *context)
{
    struct header_setting_list set = context->route->response_headers.set;
    uint64_t generous = 0;
    for (size_t i = 0; i < set.count; i++) {
        uint64_t field = HTTP_BIT(set.items[i].id) & LIFETIMES;
        if (field && !forbids_sharing(set.items[i].value.pieces->text))
            generous |= field;
    }
    return generous && must_not_last(response, context) ? generous : 0;
}

static void write_kept_lines(struct buffer *out, struct str lines, const struct header_rules *rules,
                             uint64_t withheld)
{
    while (lines.len) {
        struct str line = take_line(&lines), name = name_of(line);
        if (!header_rules_drop(rules, name) ||
            (withheld && withheld & HTTP_BIT(http_name_find(name))))
            buffer_append(out, line);
    }
}

static bool names_accept_encoding(struct str list)
{
    for (struct str name; http_value_next(&list, &name);)
        if (http_name_find(name) == HTTP_ACCEPT_ENCODING)
            return true;
    return false;
}

struct coding_signs {
    bool is_coded;
    bool varies;
};

static void note_coding_signs(struct coding_signs *signs, struct str lines)
{
    while (lines.len) {
        struct str line = take_line(&lines);
        enum http_name id = http_name_find(str_cut(&line, ':'));
        signs->is_coded |= id == HTTP_CONTENT_ENCODING;
        signs->varies |= id == HTTP_VARY && names_accept_encoding(str_cut(&line, '\r'));
    }
}

/* Whether a cache in front could now give a coded body to a client that cannot read it. A 304
 * counts, as its Vary replaces the one that is stored there. */
static bool has_lost_vary(const struct outgoing_head *response, struct str edited)
{
    struct coding_signs before = {0}, after = {0};
    note_coding_signs(&before, response->head);
    note_coding_signs(&before, response->extra);
    note_coding_signs(&after, edited);
    return before.varies && !after.varies && (before.is_coded || response->status == 304);
}

void headers_edit_response(struct buffer *out, const struct outgoing_head *response,
                           const struct request_context *context)
{
    const struct header_rules *rules = &context->route->response_headers;
    uint64_t withheld = lifetimes_withheld(response, context);
    struct str lines = response->head;
    buffer_append(out, take_line(&lines));
    write_kept_lines(out, lines, rules, withheld);
    write_kept_lines(out, response->extra, rules, withheld);
    for (size_t i = 0; i < rules->set.count; i++)
        if (!(withheld & HTTP_BIT(rules->set.items[i].id)))
            write_header(out, &rules->set.items[i], context);
    if (header_rules_drop(rules, STR("Vary")) && has_lost_vary(response, buffer_str(out)))
        buffer_append(out, STR("Vary: Accept-Encoding\r\n"));
}
