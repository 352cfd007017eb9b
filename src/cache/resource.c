#include "cache/resource.h"

#include "http/variant.h"
#include "rules/forwarding.h"

bool resource_locate(struct resource *resource, const struct config *config,
                     const struct store *store, const struct http_url *asked, struct buffer *key)
{
    const struct route *route = config_route(config, asked->authority, asked->target);
    struct pattern_list ignored = route ? route->ignore_query : (struct pattern_list){0};
    buffer_clear(key);
    http_key_write(key, asked, (struct http_ignored){ignored.items, ignored.count});
    if (key->failed)
        return false;
    *resource = (struct resource){route, store_url(store, buffer_str(key))};
    return route != NULL;
}

struct http_url request_url(const struct http_request *request, const struct peer *peer,
                            const struct config *config)
{
    struct http_url url = {peer->tls, request->authority, request->target};
    struct str scheme = peer_is_trusted(peer, config) ? forward_claimed_scheme(request) : STR("");
    if (scheme.len)
        url.tls = str_equal_nocase(scheme, STR("https"));
    return url;
}

bool route_bypasses(const struct route *route, const struct http_request *request)
{
    for (size_t i = 0; i < route->bypass_cookies.count; i++)
        if (http_has_cookie(&request->fields, route->bypass_cookies.items[i]))
            return true;
    return route->bypass;
}

bool request_wants_part(const struct http_request *request)
{
    struct str range = http_fields_get(&request->fields, HTTP_RANGE);
    return range.len && !str_equal(range, STR("bytes=0-"));
}

void variant_write(struct buffer *out, const struct config *config,
                   const struct http_request *request, const struct http_response *response)
{
    http_variant_write(out, request, response);
    if (config->trusted_proxies.count) {
        struct http_field field[1];
        struct http_response implied = {.fields = HTTP_FIELDS_OVER(field)};
        http_fields_add(&implied.fields, STR("Vary"),
                        STR("X-Forwarded-Host, X-Forwarded-Port, X-Forwarded-Prefix, "
                            "X-Forwarded-Scheme, X-Forwarded-Protocol, X-Forwarded-Ssl"));
        http_variant_write(out, request, &implied);
    }
}
