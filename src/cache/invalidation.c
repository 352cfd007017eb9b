#include "cache/invalidation.h"

#include "base/clock.h"

struct purge_job *purge_start(struct cache_worker *worker, struct purge_list *list,
                              struct task *done, uint64_t *count)
{
    struct cache *cache = worker->cache;
    struct purge purge;
    counters_note(&worker->counters, COUNTER_PURGES);
    for (size_t position = 0; purge_list_next(list, &position, &purge);)
        tiers_purge(&cache->tiers, &purge);

    struct purge_job *job = list->may_take_long
                                ? purger_start(cache->purger, list, &cache->purged_by_jobs, done)
                                : NULL;
    if (!job) {
        *count = store_purge_list(cache->store, list);
        counter_add(&worker->counters.events[COUNTER_PURGED_OBJECTS], *count);
    }
    return job;
}

static void invalidate(struct cache_worker *worker, const struct resource *resource)
{
    struct purge purge = {.scope = PURGE_URL, .text = resource->url.text};
    tiers_purge(&worker->cache->tiers, &purge);
    counter_add(&worker->counters.events[COUNTER_PURGED_OBJECTS],
                store_purge(worker->cache->store, &purge, clock_now()));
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
            invalidate(worker, &resource);
    }
    buffer_free(&target);
    buffer_free(&key);
}

void purge_after_change(struct cache_worker *worker, const struct config *config,
                        const struct resource *resource, const struct http_response *response)
{
    struct http_url base;
    invalidate(worker, resource);
    if (!http_key_split(resource->url.text, &base))
        return;
    purge_reference(worker, config, &base, http_fields_get(&response->fields, HTTP_LOCATION));
    purge_reference(worker, config, &base,
                    http_fields_get(&response->fields, HTTP_CONTENT_LOCATION));
}
