#include "cache/invalidation.h"

#include "base/clock.h"

uint64_t purge_apply(struct cache_worker *worker, const struct purge *purge)
{
    tiers_purge(&worker->cache->tiers, purge);
    uint64_t count = store_purge(worker->cache->store, purge, clock_now());
    counter_add(&worker->counters.events[COUNTER_PURGED_OBJECTS], count);
    return count;
}

uint64_t purge_as_requested(struct cache_worker *worker, const struct resource *resource,
                            const struct http_request *request)
{
    struct str soft = http_fields_get_named(&request->fields, STR("Soft-Purge"));
    struct purge purge = {
        .scope = PURGE_URL,
        .text = resource->url.text,
        .soft = soft.ptr && !str_equal(soft, STR("0")) && !str_equal_nocase(soft, STR("false")),
    };
    counters_note(&worker->counters, COUNTER_PURGES);

    if (request->fields.present & (HTTP_BIT(HTTP_SURROGATE_KEY) | HTTP_BIT(HTTP_CACHE_TAG))) {
        uint64_t count = 0;
        purge.scope = PURGE_TAG;
        for (struct http_tags tags = {.fields = &request->fields};
             http_tags_next(&tags, &purge.text);)
            count += purge_apply(worker, &purge);
        return count;
    }
    if (str_ends_with(purge.text, STR("*"))) {
        purge.scope = PURGE_PREFIX;
        purge.text.len--;
    }
    return purge_apply(worker, &purge);
}

static void purge_reference(struct cache_worker *worker, const struct config *config,
                            const struct http_url *base, struct str reference)
{
    struct buffer target = {0};
    struct buffer key = {0};
    struct resource resource;
    if (reference.len && http_resolve_target(&target, base, reference) && !target.failed) {
        struct http_url url = {base->tls, base->authority, buffer_str(&target)};
        if (resource_locate(&resource, config, worker->cache->store, &url, &key))
            purge_apply(worker, &(struct purge){.scope = PURGE_URL, .text = resource.url.text});
    }
    buffer_free(&target);
    buffer_free(&key);
}

void purge_after_change(struct cache_worker *worker, const struct config *config,
                        const struct resource *resource, const struct http_response *response)
{
    struct http_url base;
    purge_apply(worker, &(struct purge){.scope = PURGE_URL, .text = resource->url.text});
    if (!http_key_split(resource->url.text, &base))
        return;
    purge_reference(worker, config, &base, http_fields_get(&response->fields, HTTP_LOCATION));
    purge_reference(worker, config, &base,
                    http_fields_get(&response->fields, HTTP_CONTENT_LOCATION));
}
