#include "store/claim.h"

#include "http/variant.h"
#include "store/state.h"

enum {
    WORD_BITS = 64,
    FILTER_PROBES = 4,
    STRIDE_SHIFT = 16
};

static size_t filter_bit(const struct claim *claim, uint32_t tag_hash, size_t probe)
{
    size_t stride = tag_hash >> STRIDE_SHIFT | 1;
    return (tag_hash + probe * stride) % (COUNT_OF(claim->purged_tags) * WORD_BITS);
}

void claim_void_tags(struct claim *claim, struct tag_set tags)
{
    for (size_t i = 0; i < tags.count; i++) {
        for (size_t probe = 0; probe < FILTER_PROBES; probe++) {
            size_t bit = filter_bit(claim, tags.hashes[i], probe);
            claim->purged_tags[bit / WORD_BITS] |= UINT64_C(1) << bit % WORD_BITS;
        }
    }
    claim->has_purged_tags = true;
}

static bool claim_tag_is_void(const struct claim *claim, uint32_t tag_hash)
{
    for (size_t probe = 0; probe < FILTER_PROBES; probe++) {
        size_t bit = filter_bit(claim, tag_hash, probe);
        if (!(claim->purged_tags[bit / WORD_BITS] >> bit % WORD_BITS & 1))
            return false;
    }
    return true;
}

bool claim_is_void(const struct claim *claim, const struct object *object)
{
    size_t count = claim->has_purged_tags ? object_tag_count(object) : 0;
    for (size_t i = 0; i < count; i++)
        if (claim_tag_is_void(claim, object_tag_at(object, i)))
            return true;
    return claim->purged;
}

static struct claim *shard_find_claim(struct shard *shard, const struct url *url,
                                      const struct http_request *request)
{
    LIST_EACH (link, &shard->claims) {
        struct claim *claim = CONTAINER_OF(link, struct claim, link);
        if (claim->url.hash == url->hash && claim->open && !claim->purged &&
            str_equal(claim->url.text, url->text) && http_variant_matches(claim->variant, request))
            return claim;
    }
    return NULL;
}

static struct shard *claim_lock(struct store *store, const struct claim *claim)
{
    struct shard *shard = index_shard(&store->index, claim->url.hash);
    pthread_mutex_lock(&shard->lock);
    return shard;
}

enum claim_result store_claim(struct store *store, struct claim *claim,
                              const struct claim_attempt *attempt)
{
    enum claim_result result = CLAIM_OUTDATED;
    struct object *sibling;
    struct shard *shard = claim_lock(store, claim);
    if (shard_select(shard, &claim->url, attempt->request, &sibling) == attempt->seen) {
        struct claim *other =
            attempt->may_join ? shard_find_claim(shard, &claim->url, attempt->request) : NULL;
        result = other ? CLAIM_JOINED : CLAIM_MADE;
        if (!other)
            list_append(&shard->claims, &claim->link);
        if (attempt->attach)
            attempt->attach(attempt->context, other ? other : claim);
    }
    pthread_mutex_unlock(&shard->lock);
    return result;
}

void store_narrow_claim(struct store *store, struct claim *claim, struct str variant)
{
    struct shard *shard = claim_lock(store, claim);
    claim->variant = variant;
    pthread_mutex_unlock(&shard->lock);
}

void store_close_claim(struct store *store, struct claim *claim)
{
    struct shard *shard = claim_lock(store, claim);
    claim->open = false;
    pthread_mutex_unlock(&shard->lock);
}

void store_release_claim(struct store *store, struct claim *claim)
{
    struct shard *shard = claim_lock(store, claim);
    list_remove(&claim->link);
    pthread_mutex_unlock(&shard->lock);
}
