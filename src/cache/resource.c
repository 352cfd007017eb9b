#include "cache/resource.h"

bool resource_locate(struct resource *resource, const struct config *config,
                     const struct store *store, const struct http_url *asked, struct buffer *key)
{
    const struct route *route = config_route(config, asked->authority, asked->target);
    static const struct http_query_rules NO_RULES;
    const struct http_query_rules *rules = route ? &route->query : &NO_RULES;
    buffer_clear(key);
    http_key_write(key, asked, rules);
    if (key->failed)
        return false;
    *resource = (struct resource){route, store_url(store, buffer_str(key)), false};
    if (http_query_rules_apply(rules)) {
        struct http_url kept;
        http_key_split(resource->url.text, &kept);
        resource->query_differs = !str_equal(kept.target, asked->target);
    }
    return route != NULL;
}
