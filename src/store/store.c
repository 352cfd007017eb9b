/* The store's life, its names for things, and lookups. */
#include "store/store.h"

#include <stdlib.h>

#include "http/negotiation.h"
#include "http/parser.h"
#include "http/validation.h"
#include "http/variant.h"
#include "store/budget.h"
#include "store/host.h"
#include "store/trim.h"

static struct forecache_settings policy_settings(const struct store_settings *settings)
{
    struct forecache_settings policy = settings->policy;
    policy.capacity = budget_capacity(settings->budget);
    policy.history_limit = settings->budget / HISTORY_SHARE;
    return policy;
}

static bool stripe_gauges(struct store *store, unsigned workers)
{
    bool striped =
        gauge_stripe(&store->content.bytes, workers) && gauge_stripe(&store->held_bytes, workers) &&
        gauge_stripe(&store->stub_bytes, workers) &&
        gauge_stripe(&store->departed_bytes, workers) && gauge_stripe(&store->requests, workers);
    gauge_tolerate(&store->requests, UINT64_MAX); /* only its total is read */
    return striped;
}

struct store *store_create(const struct forecache_policy *policy,
                           const struct store_settings *settings, const struct hash_seed *seed,
                           struct task *upkeep)
{
    struct store *store = aligned_alloc(CACHE_LINE, sizeof *store);
    if (!store)
        return NULL;
    *store = (struct store){
        .seed = *seed,
        .policy = policy,
        .workers = settings->workers,
        .upkeep = upkeep,
        .max_variants = settings->max_variants,
        .policy_settings = policy_settings(settings),
    };
    host_init(store, settings);
    shadow_init(&store->shadow, &store->tables, store->policy_settings.capacity);
    if (!index_init(&store->index, &store->tables) || !host_create_model(store) ||
        (store->concurrent && !stripe_gauges(store, settings->workers))) {
        store_destroy(store);
        return NULL;
    }
    budget_set(store, settings->budget);
    return store;
}

void store_destroy(struct store *store)
{
    if (!store)
        return;
    if (store->model)
        store->policy->destroy(store->model);
    shadow_destroy(&store->shadow);
    index_destroy(&store->index);
    gauge_free(&store->content.bytes);
    gauge_free(&store->held_bytes);
    gauge_free(&store->stub_bytes);
    gauge_free(&store->departed_bytes);
    gauge_free(&store->requests);
    pthread_mutex_destroy(&store->policy_lock);
    free(store);
}

void store_configure(struct store *store, const struct store_settings *settings, double now)
{
    host_enter(store);
    store->policy_settings = policy_settings(settings);
    store->shadow.capacity = store->policy_settings.capacity;
    store->max_variants = settings->max_variants;
    if (store->policy->configure)
        store->policy->configure(store->model, &store->policy_settings);
    budget_set(store, settings->budget);
    budget_enforce(store, 0, now);
    host_leave(store);
}

/* Not inlined, so that other keys do not pay for its stack. */
__attribute__((noinline)) static uint64_t hash_folded(const struct store *store,
                                                      struct str location)
{
    char folded[KEY_LONGEST_UNABBREVIATED];
    key_fold_escapes(location, folded);
    return hash_bytes(&store->seed, (struct str){folded, location.len});
}

struct url store_url(const struct store *store, struct str key)
{
    char room[KEY_ABBREVIATION_SIZE];
    struct str location = key_abbreviate(key_without_scheme(key), room);
    return (struct url){key, key_has_lower_escapes(location) ? hash_folded(store, location)
                                                             : hash_bytes(&store->seed, location)};
}

uint64_t store_id(const struct store *store, const struct url *url, struct str variant)
{
    size_t scheme_length = url->text.len - key_without_scheme(url->text).len;
    uint64_t difference = scheme_length + (variant.len ? hash_bytes(&store->seed, variant) : 0);
    if (key_has_lower_escapes(url->text))
        difference += hash_bytes(&store->seed, url->text);
    return url->hash ^ (uint32_t)difference;
}

/* Appends the hashes of the response's tags to `out`, which the result borrows. */
static struct tag_set hash_tags(struct store *store, const struct http_response *response,
                                struct buffer *out)
{
    struct http_tags tags = {.fields = &response->fields};
    for (struct str tag; http_tags_next(&tags, &tag);) {
        uint32_t hash = store_tag_hash(store, tag);
        buffer_append(out, (struct str){(const char *)&hash, sizeof hash});
    }
    if (tags.has_met_varnish_field && !store->has_met_varnish_tags)
        store->has_met_varnish_tags = true;
    uint32_t *hashes = (uint32_t *)(void *)out->data;
    tag_hashes_sort(hashes, out->len / sizeof *hashes);
    return (struct tag_set){hashes, out->len / sizeof *hashes};
}

struct object *store_create_object(struct store *store, const struct url *url, struct str variant,
                                   struct str head, const struct http_response *response)
{
    if (variant.len > UINT16_MAX)
        return NULL;
    _Alignas(uint32_t) char room[MOST_LINKED_TAGS * sizeof(uint32_t)];
    struct buffer hashes = BUFFER_OVER(room);
    struct object_parts parts = {store_id(store, url, variant), url->text, variant, head,
                                 hash_tags(store, response, &hashes)};
    struct object *object = hashes.failed ? NULL : object_create(&store->content, &parts);
    buffer_free(&hashes);
    if (object) {
        object->status = (uint16_t)response->status;
        object->revalidatable = http_has_validator(response);
        object->vary_names = (uint8_t)MIN(http_vary_count(response), UINT8_MAX);
        object->content = http_content_of(response);
        object->refetch_percent = 100;
    }
    return object;
}

struct object *store_assemble_object(struct store *store, const struct url *url, struct str variant,
                                     struct str head, struct str body)
{
    struct http_field fields[HTTP_MAX_WRITTEN_FIELDS];
    struct http_response response = {.fields = HTTP_FIELDS_OVER(fields)};
    struct object *object = http_parse_response(head, &response)
                                ? store_create_object(store, url, variant, head, &response)
                                : NULL;
    if (object)
        object->body = body_create(&store->content, body.len);
    if (!object || !object->body) {
        object_release(object);
        return NULL;
    }
    if (body.len)
        memcpy(object->body->bytes, body.ptr, body.len);
    object->complete = true;
    return object;
}

struct object *store_find(struct store *store, const struct url *url,
                          const struct http_request *request, struct object **sibling)
{
    struct shard *shard = index_shard(&store->index, url->hash);
    struct object *other;
    pthread_mutex_lock(&shard->lock);
    struct object *object = shard_select(shard, url, request, &other);
    if (object)
        atomic_store_explicit(&object_retain(object)->found, true, memory_order_relaxed);
    if (sibling)
        *sibling = other && !object ? object_retain(other) : NULL;
    pthread_mutex_unlock(&shard->lock);
    return object;
}

struct object *store_find_most_varying(struct store *store, const struct url *url, double fresh_at)
{
    struct shard *shard = index_shard(&store->index, url->hash);
    struct object *most = NULL;
    pthread_mutex_lock(&shard->lock);
    for (struct object *object = *shard_chain(shard, url->hash); object; object = object->next)
        if (object->vary_names > (most ? most->vary_names : 0) &&
            object_fresh_until(object) > fresh_at && object_is_at(object, url))
            most = object;
    if (most)
        object_retain(most);
    pthread_mutex_unlock(&shard->lock);
    return most;
}

struct object *store_get(struct store *store, uint64_t id)
{
    struct shard *shard = index_shard(&store->index, id);
    pthread_mutex_lock(&shard->lock);
    struct object *object = index_get(&store->index, id);
    if (object)
        object_retain(object);
    pthread_mutex_unlock(&shard->lock);
    return object;
}

void store_allow_prefetch(struct store *store, struct object *object,
                          struct negotiation_cache *cache, struct str preferences,
                          const struct http_response *response)
{
    struct http_field fields[HTTP_MAX_WRITTEN_FIELDS];
    struct http_response parsed = {.fields = HTTP_FIELDS_OVER(fields)};
    if (!response && !http_parse_response(object_head(object), &parsed))
        return;
    char space[256];
    struct buffer kind = BUFFER_OVER(space);
    http_kind_write(&kind, response ? response : &parsed);
    if (!kind.failed)
        object->negotiation =
            negotiation_get(cache, &store->tables, preferences, buffer_str(&kind));
    object->prefetchable = object->negotiation != NULL;
    buffer_free(&kind);
}

struct memory_account *store_account(struct store *store)
{
    return &store->content;
}

struct memory_account *store_records_account(struct store *store)
{
    return &store->tables;
}

void store_status(struct store *store, struct store_status *status)
{
    host_enter(store);
    uint64_t held = gauge_total(&store->held_bytes);
    uint64_t stub_bytes = gauge_total(&store->stub_bytes);
    *status = (struct store_status){
        .budget = store->budget,
        .object_bytes = difference_or_zero(held, stub_bytes + store->offered_bytes),
        .index_bytes = memory_used(&store->tables) + stub_bytes,
        .transit_bytes = difference_or_zero(gauge_total(&store->content.bytes), held),
        .stranded_bytes = trim_stranded(store),
        .shadow_requests = gauge_total(&store->requests),
        .shadow_misses = store->shadow.misses,
    };
    for (size_t i = 0; i < INDEX_SHARDS; i++) {
        const struct shard *shard = &store->index.shards[i];
        status->objects += shard->objects;
        status->stubs += shard->stubs;
        status->evictions += shard->evictions;
        status->refusals += shard->refusals;
        status->wasted_prefetches += shard->wasted_prefetches;
    }
    store->policy->status(store->model, &status->policy);
    host_leave(store);
}
