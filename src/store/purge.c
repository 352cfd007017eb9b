#include "store/purge.h"

#include <math.h>

#include "store/claim.h"
#include "store/contents.h"
#include "store/host.h"

struct sweep {
    struct store *store;
    const struct purge *purge;
    struct str location; /* a URL or a prefix, without its scheme */
    uint64_t hash;       /* of the URL or the tag */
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
    store_hold(sweep->store, object, expired, &(struct eviction_run){0}, sweep->now);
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

static void sweep_claims(const struct sweep *sweep, struct shard *shard)
{
    pthread_mutex_lock(&shard->lock);
    LIST_EACH (link, &shard->claims) {
        struct claim *claim = CONTAINER_OF(link, struct claim, link);
        if (sweep->purge->scope == PURGE_TAG)
            claim_void_tag(claim, sweep->hash);
        else if (sweep_covers(sweep, claim->url.text))
            claim->purged = true;
    }
    pthread_mutex_unlock(&shard->lock);
}

/* All locks are let go between shards, so that fills go on during a long purge. */
static void sweep_shard(struct sweep *sweep, struct shard *shard)
{
    host_enter(sweep->store);
    shard_begin_change(shard);
    sweep_claims(sweep, shard);
    switch (sweep->purge->scope) {
    case PURGE_URL:
        sweep_chain(sweep, *shard_chain(shard, sweep->hash));
        break;
    case PURGE_PREFIX:
        for (size_t chain = 0; chain < shard->chain_count; chain++)
            sweep_chain(sweep, shard->chains[chain]);
        break;
    case PURGE_TAG:
        tags_visit(&shard->tags, sweep->hash, sweep_object, sweep);
        break;
    }
    shard_end_change(shard);
    host_leave(sweep->store);
}

uint64_t store_purge(struct store *store, const struct purge *purge, double now)
{
    struct sweep sweep = {store, purge, key_without_scheme(purge->text), .now = now};
    if (purge->scope == PURGE_URL) {
        sweep.hash = store_url(store, purge->text).hash;
        sweep_shard(&sweep, index_shard(&store->index, sweep.hash));
        return sweep.count;
    }
    sweep.hash = store_tag_hash(store, purge->text);
    for (size_t i = 0; i < INDEX_SHARDS; i++)
        sweep_shard(&sweep, &store->index.shards[i]);
    return sweep.count;
}
