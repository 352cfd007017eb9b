#include "rules/cache_view.h"

static bool list_has(struct field_name_list names, struct str name)
{
    for (size_t i = 0; i < names.count; i++)
        if (str_equal_nocase(names.items[i], name))
            return true;
    return false;
}

static bool route_ignores(const struct route *route, struct str name)
{
    return list_has(route->ignore_vary, name) && !list_has(route->vary_on, name);
}

bool route_ignores_client_address(const struct route *route)
{
    return route_ignores(route, STR("X-Forwarded-For")) || route_ignores(route, STR("Forwarded"));
}

/* Writes those that stay, as one value. Returns whether any was left out. */
static bool filter_cookies(const struct http_fields *fields, const struct name_filter *filter,
                           struct buffer *kept)
{
    bool any_left_out = false;
    struct http_cookies cookies = {.fields = fields};
    for (struct str name, pair; http_cookies_next(&cookies, &name, &pair);) {
        if (!name_filter_keeps(filter, name)) {
            any_left_out = true;
            continue;
        }
        buffer_append(kept, kept->len ? STR("; ") : STR(""));
        buffer_append(kept, pair);
    }
    return any_left_out;
}

static bool has_ignored_field(const struct http_fields *fields, const struct route *route)
{
    for (size_t i = 0; route->ignore_vary.count && i < fields->count; i++)
        if (route_ignores(route, fields->items[i].name))
            return true;
    return false;
}

const struct http_request *cache_view_of(const struct http_request *request,
                                         const struct route *route, struct cache_view *view,
                                         struct buffer *text)
{
    const struct http_fields *fields = &request->fields;
    buffer_clear(text);
    bool cookies_change = http_fields_has(fields, HTTP_COOKIE) &&
                          !name_filter_keeps_all(&route->cookies) &&
                          filter_cookies(fields, &route->cookies, text);
    bool ignores_field = has_ignored_field(fields, route);
    if (!cookies_change && !ignores_field)
        return request;
    if (text->failed)
        return NULL;

    struct str cookies = buffer_str(text);
    view->request = *request;
    view->request.fields = HTTP_FIELDS_OVER(view->fields);
    for (size_t i = 0; i < fields->count; i++) {
        struct http_field field = fields->items[i];
        if (ignores_field && route_ignores(route, field.name)) {
            if (field.id != HTTP_USER_AGENT)
                continue;
            field.value = STR("Forecache"); /* some origins turn away a request without one */
        } else if (field.id == HTTP_COOKIE && cookies_change) {
            if (!cookies.len)
                continue;
            field.value = cookies;
            cookies.len = 0;
        }
        http_fields_put(&view->request.fields, field);
    }
    return &view->request;
}

static void write_member(struct buffer *list, struct str member)
{
    buffer_append(list, list->len ? STR(", ") : STR(""));
    buffer_append(list, member);
}

bool cache_view_edit_vary(const struct http_response *response, const struct route *route,
                          struct http_response *edited, struct buffer *text)
{
    const struct http_fields *fields = &response->fields;
    struct http_list names = http_list_of(fields, HTTP_VARY);
    for (struct str name; http_list_next(&names, &name);)
        if (!route_ignores(route, name))
            write_member(text, name);
    for (size_t i = 0; i < route->vary_on.count; i++)
        if (!http_list_has(fields, HTTP_VARY, route->vary_on.items[i]))
            write_member(text, route->vary_on.items[i]);

    edited->status = response->status;
    edited->reason = response->reason;
    for (size_t i = 0; i < fields->count; i++)
        if (fields->items[i].id != HTTP_VARY && !http_fields_put(&edited->fields, fields->items[i]))
            return false;
    return !text->failed &&
           (!text->len || http_fields_add(&edited->fields, STR("Vary"), buffer_str(text)));
}
