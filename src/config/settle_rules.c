#include "config/settle_rules.h"

enum {
    /* With the origin's own fields, a head stays within what peers and HTTP/2 accept. */
    MOST_HEADERS_SET = 64,
    MOST_HEADER_BYTES = 32 << 10,
};

static bool is_overridden(struct header_setting_list list, size_t index)
{
    struct str name = list.items[index].name;
    if (header_names_equal(name, STR("Set-Cookie")) || header_names_equal(name, STR("Link")))
        return false;
    while (++index < list.count)
        if (header_names_equal(name, list.items[index].name))
            return true;
    return false;
}

static size_t size_of(const struct header_setting *header)
{
    const struct template_piece *piece = header->value.pieces;
    size_t size = header->name.len + piece->text.len;
    while (piece->placeholder != PLACEHOLDER_NONE)
        size += (++piece)->text.len;
    return size;
}

/* Leaves the last item for each name, so that a route can override one that it inherits. */
static bool settle_list(struct header_setting_list *list, const char *setting, struct arena *arena,
                        struct error *error)
{
    if (!list->count)
        return true;
    struct header_setting *items = arena_alloc(arena, list->count, sizeof *items, error);
    if (!items)
        return false;
    size_t count = 0, bytes = 0;
    for (size_t i = 0; i < list->count && count <= MOST_HEADERS_SET; i++) {
        if (!is_overridden(*list, i)) {
            items[count++] = list->items[i];
            bytes += size_of(&list->items[i]);
        }
    }
    *list = (struct header_setting_list){items, count};
    return (count <= MOST_HEADERS_SET && bytes <= MOST_HEADER_BYTES) ||
           error_set(error, "%s may have at most %d headers, of %d KB together", setting,
                     MOST_HEADERS_SET, MOST_HEADER_BYTES >> 10);
}

static bool has_name(struct field_name_list list, struct str name)
{
    for (size_t i = 0; i < list.count; i++)
        if (str_equal_nocase(list.items[i], name))
            return true;
    return false;
}

/* The origin may shape its response by a header with the client's address and not say so. */
static bool vary_on_address(struct route *route, const struct header_setting *header,
                            struct place place, struct arena *arena, struct error *error)
{
    struct field_name_list before = route->vary_on;
    if (!template_has(&header->value, PLACEHOLDER_CLIENT_IP) || route->bypass ||
        HTTP_BIT(header->id) & HTTP_CLIENT_ADDRESS || has_name(route->ignore_vary, header->name) ||
        has_name(before, header->name))
        return true;
    place_warn(place,
               "set_request_headers: %.*s differs by client, so the route \"%s\" keeps a copy for "
               "each address: add that name to vary_on if this is meant, or to ignore_vary if "
               "all may share one",
               STR_FORMAT(header->name), route->name);
    struct str *names = arena_alloc(arena, before.count + 1, sizeof *names, error);
    if (!names)
        return false;
    for (size_t i = 0; i <= before.count; i++)
        names[i] = i < before.count ? before.items[i] : header->name;
    route->vary_on = (struct field_name_list){names, before.count + 1};
    return true;
}

bool route_settle_rules(struct route *route, struct place place, struct arena *arena,
                        struct error *error)
{
    struct header_rules *rules = &route->request_headers;
    if (!settle_list(&rules->set, "set_request_headers", arena, error) ||
        !settle_list(&route->response_headers.set, "set_response_headers", arena, error))
        return false;
    for (size_t i = 0; i < rules->remove.count; i++)
        if (header_names_equal(rules->remove.items[i], STR("Host")))
            return error_set(error, "remove_request_headers: every request needs a Host; "
                                    "origin_host = origin sends the origin's own");
    for (size_t i = 0; i < rules->set.count; i++)
        if (!vary_on_address(route, &rules->set.items[i], place, arena, error))
            return false;

    if (header_rules_drop(rules, STR("Cookie")))
        route->bypass_cookies.count = 0; /* the origin sees none of them */
    if (header_rules_drop(rules, STR("Via")))
        route->loop_header = LOOP_HEADER_CDN_LOOP;
    route->may_redirect =
        route->redirect.pieces || route->redirect_to_https || route->canonical_host;
    return true;
}
