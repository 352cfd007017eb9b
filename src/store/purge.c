#include "store/purge.h"

#include <math.h>

#include "store/claim.h"
#include "store/state.h"

struct sweep {
    struct store *store;
    const struct purge *purge;
    struct str location; /* a URL or a prefix, without its scheme */
    double now;
    uint64_t count;
};

static bool sweep_covers(const struct sweep *sweep, struct str key)
{
    struct str location = key_without_scheme(key);
    char room[KEY_ABBREVIATION_SIZE];
    if (sweep->purge->scope != PURGE_URL)
        return key_starts_with(location, sweep->location);
    if (key_is_abbreviation(sweep->location))
        location = key_abbreviate(location, room);
    return key_is_equivalent(location, sweep->location);
}

/* Objects are immutable, so a soft purge puts an expired copy in the object's place. */
static void sweep_object(void *context, struct object *object)
{
    struct sweep *sweep = context;
    bool soft = sweep->purge->soft && object_is_servable(object);
    struct object *expired = soft ? object_copy(object) : NULL;
    sweep->count += !object_is_stub(object);
    if (!expired) {
        store_discard(sweep->store, object, sweep->now);
        return;
    }
    if (object_fresh_until(expired) > sweep->now)
        expired->freshness.lifetime = nextafterf((float)object_age(expired, sweep->now), 0);
    store_hold(sweep->store, object, expired, sweep->now);
    object_release(expired);
}

static void sweep_chain(struct sweep *sweep, struct object *first)
{
    /* A replacement goes to the front of its chain, so it is not met again. */
    for (struct object *object = first, *next; object; object = next) {
        next = object->next;
        if (sweep_covers(sweep, object_key(object)))
            sweep_object(sweep, object);
    }
}

static void sweep_claims(const struct sweep *sweep, struct shard *shard, uint64_t tag_hash)
{
    pthread_mutex_lock(&shard->lock);
    LIST_EACH (link, &shard->claims) {
        struct claim *claim = CONTAINER_OF(link, struct claim, link);
        if (sweep->purge->scope == PURGE_TAG)
            claim_void_tag(claim, tag_hash);
        else if (sweep_covers(sweep, claim->url.text))
            claim->purged = true;
    }
    pthread_mutex_unlock(&shard->lock);
}

static void sweep_url(struct sweep *sweep)
{
    struct store *store = sweep->store;
    struct url url = store_url(store, sweep->purge->text);
    struct shard *shard = index_shard(&store->index, url.hash);
    store_lock(store);
    sweep_claims(sweep, shard, 0);
    sweep_chain(sweep, *shard_chain(shard, url.hash));
    store_unlock(store);
}

/* The lock is let go between shards, so that fills go on during a long scan. */
static void sweep_prefix(struct sweep *sweep)
{
    for (size_t i = 0; i < INDEX_SHARDS; i++) {
        struct shard *shard = &sweep->store->index.shards[i];
        store_lock(sweep->store);
        sweep_claims(sweep, shard, 0);
        for (size_t chain = 0; chain < shard->chain_count; chain++)
            sweep_chain(sweep, shard->chains[chain]);
        store_unlock(sweep->store);
    }
}

static void sweep_tag(struct sweep *sweep)
{
    struct store *store = sweep->store;
    uint64_t hash = store_tag_hash(store, sweep->purge->text);
    store_lock(store);
    for (size_t i = 0; i < INDEX_SHARDS; i++)
        sweep_claims(sweep, &store->index.shards[i], hash);
    tags_visit(&store->tags, hash, sweep_object, sweep);
    store_unlock(store);
}

uint64_t store_purge(struct store *store, const struct purge *purge, double now)
{
    struct sweep sweep = {store, purge, key_without_scheme(purge->text), now, 0};
    switch (purge->scope) {
    case PURGE_URL:
        sweep_url(&sweep);
        break;
    case PURGE_PREFIX:
        sweep_prefix(&sweep);
        break;
    case PURGE_TAG:
        sweep_tag(&sweep);
        break;
    }
    return sweep.count;
}
