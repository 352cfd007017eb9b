/* What a fetch does to the contents: it offers an object, and may take it back. */
#include "store/budget.h"
#include "store/claim.h"
#include "store/contents.h"
#include "store/host.h"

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

static bool store_offer(struct store *store, struct object *object, struct offer *offer,
                        const struct claim *claim, double now)
{
    struct shard *shard = shard_begin_change(index_shard(&store->index, object->id));
    struct object *present = index_get(&store->index, object->id);
    bool entered = store_may_hold(store, object, present, claim) &&
                   store_hold(store, present, object, &offer->run, now);
    if (entered)
        store_cap_variants(store, object, now);
    shard_end_change(shard);

    if (entered)
        budget_fit_offer(store, offer, now);
    bool held = object->indexed;
    if (entered && !held)
        shard->refusals++;
    return held;
}

bool store_insert(struct store *store, struct object *object, const struct claim *claim, double now)
{
    host_enter(store);
    struct offer offer = budget_open_offer(store, object, object_size(object));
    bool held = store_offer(store, object, &offer, claim, now);
    budget_close_offer(store, &offer, now);
    host_leave(store);
    return held;
}

/* A refused body comes and goes within the offer, or other threads would evict to fit it in. */
bool store_admit(struct store *store, struct object *object, size_t length,
                 const struct claim *claim, double now)
{
    object->body = NULL;
    if (length >= store->budget)
        return false;
    host_enter(store);
    struct offer offer = budget_open_offer(store, object, length);
    object->body = body_create(&store->content, length);
    bool held = object->body && store_offer(store, object, &offer, claim, now);
    if (!held) {
        body_release(&store->content, object->body);
        object->body = NULL;
    }
    budget_close_offer(store, &offer, now);
    host_leave(store);
    return held;
}

void store_remove(struct store *store, struct object *object, double now)
{
    host_enter(store);
    struct shard *shard = shard_begin_change(index_shard(&store->index, object->id));
    if (object->indexed)
        store_discard(store, object, now);
    shard_end_change(shard);
    host_leave(store);
}

void store_stop_prefetching(struct store *store, struct object *object, double now)
{
    host_enter(store);
    struct shard *shard = shard_begin_change(index_shard(&store->index, object->id));
    object->prefetchable = false;
    if (object->indexed &&
        (object_is_stub(object) || !host_track(store, object, &(struct eviction_run){0}, now)))
        store_discard(store, object, now);
    shard_end_change(shard);
    host_leave(store);
}
