#include "cache/resource.h"

bool resource_locate(struct resource *resource, const struct config *config,
                     const struct store *store, const struct http_url *asked, struct buffer *key)
{
    const struct route *route = config_route(config, asked->authority, asked->target);
    struct pattern_list ignored = route ? route->ignore_query : (struct pattern_list){0};
    buffer_clear(key);
    http_key_write(key, asked, (struct http_ignored){ignored.items, ignored.count});
    if (key->failed)
        return false;
    *resource = (struct resource){route, store_url(store, buffer_str(key)), false};
    if (ignored.count) {
        struct http_url kept;
        http_key_split(resource->url.text, &kept);
        resource->query_differs = !str_equal(kept.target, asked->target);
    }
    return route != NULL;
}
