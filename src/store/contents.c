/* Objects coming and going, with the index, the tags and the policy kept in step. */
#include "store/state.h"

#include "store/claim.h"

static struct holding *store_holding(struct store *store, const struct object *object)
{
    return object_is_stub(object) ? &store->stubs : &store->objects;
}

void store_swap(struct store *store, struct object *leaving, struct object *coming)
{
    if (coming) {
        struct holding *holding = store_holding(store, coming);
        holding->count++;
        holding->bytes += object_size(coming);
        coming->indexed = true;
        tags_add(&store->tags, object_retain(coming));
    }
    index_swap(&store->index, leaving, coming);
    if (leaving) {
        struct holding *holding = store_holding(store, leaving);
        holding->count--;
        holding->bytes -= object_size(leaving);
        store->untrimmed_bytes += object_size(leaving);
        leaving->indexed = false;
        store->wasted_prefetches += atomic_exchange(&leaving->prefetched, false);
        tags_remove(&store->tags, leaving);
        object_release(leaving);
    }
}

static bool policy_track(struct store *store, const struct object *object, double now)
{
    struct forecache_object facts = {
        .size = object_size(object),
        .fresh_until = object_fresh_until(object),
        .lifetime = object->renewal,
        .fetch_seconds = object->fetch_seconds,
        .refetch_cost = object->refetch_percent / 100.0,
        .prefetchable = object->prefetchable,
        .revalidatable = object->revalidatable,
    };
    return store->policy->stored(store->model, object->id, &facts, now);
}

bool store_hold(struct store *store, struct object *leaving, struct object *coming, double now)
{
    shadow_describe(&store->shadow, coming->id, object_size(coming), coming->renewal);
    bool tracked = policy_track(store, coming, now);
    if (tracked || leaving)
        store_swap(store, leaving, tracked ? coming : NULL);
    return tracked;
}

void store_discard(struct store *store, struct object *object, double now)
{
    store->policy->removed(store->model, object->id, FORECACHE_GONE, now);
    shadow_forget(&store->shadow, object->id);
    store_swap(store, object, NULL);
}

/* Bounds a chain, and with it the work of a lookup. Every spelling of the URL counts. Stubs go
 * first, then the oldest response. */
static void store_cap_variants(struct store *store, const struct object *newcomer, double now)
{
    struct url url = {object_key(newcomer), newcomer->id};
    const struct shard *shard = index_shard(&store->index, url.hash);
    struct object *oldest = NULL;
    unsigned others = 0;
    for (struct object *other = *shard_chain(shard, url.hash); other; other = other->next) {
        if (other == newcomer || (other->id ^ url.hash) >> 32 ||
            !key_is_equivalent(object_key(other), url.text))
            continue;
        others++;
        if (!oldest || other->received < oldest->received)
            oldest = other;
    }
    if (oldest && others >= store->max_variants)
        store_discard(store, oldest, now);
}

static bool store_may_hold(const struct store *store, const struct object *object,
                           const struct object *present, const struct claim *claim)
{
    return !(claim && claim_is_void(claim, object)) &&
           !(present && present->received > object->received) &&
           object_size(object) < budget_capacity(store->budget) &&
           (object_is_servable(object) || budget_admits_early(store, object));
}

static bool store_offer(struct store *store, struct object *object, const struct claim *claim,
                        double now)
{
    struct object *present = index_get(&store->index, object->id);
    if (store_may_hold(store, object, present, claim) && store_hold(store, present, object, now)) {
        store_cap_variants(store, object, now);
        budget_enforce(store, 0, now);
        store->refusals += !object->indexed;
    }
    return object->indexed;
}

bool store_insert(struct store *store, struct object *object, const struct claim *claim, double now)
{
    store_lock(store);
    bool held = store_offer(store, object, claim, now);
    store_unlock(store);
    return held;
}

/* A refused body comes and goes under the lock, or other threads would evict to fit it in. */
bool store_admit(struct store *store, struct object *object, size_t length,
                 const struct claim *claim, double now)
{
    store_lock(store);
    object->body = body_create(&store->content, length);
    bool held = object->body && store_offer(store, object, claim, now);
    if (!held) {
        body_release(&store->content, object->body);
        object->body = NULL;
    }
    store_unlock(store);
    return held;
}

void store_remove(struct store *store, struct object *object, double now)
{
    store_lock(store);
    if (object->indexed)
        store_discard(store, object, now);
    store_unlock(store);
}

void store_stop_prefetching(struct store *store, struct object *object, double now)
{
    store_lock(store);
    object->prefetchable = false;
    if (object->indexed && (object_is_stub(object) || !policy_track(store, object, now)))
        store_discard(store, object, now);
    store_unlock(store);
}
