/* What a fetch does to the contents: it offers an object, and may take it back. */
#include "http/variant.h"
#include "store/budget.h"
#include "store/claim.h"
#include "store/contents.h"
#include "store/host.h"

static bool is_spelling_of(const struct object *object, const struct url *url)
{
    return (object->id ^ url->hash) >> 32 == 0 && key_is_equivalent(object_key(object), url->text);
}

/* The higher, the more clients a variant is likely to serve. */
static int variant_reach(const struct object *object, bool is_new)
{
    return 2 * !http_variant_is_personal(object_variant(object)) + (object->found || is_new);
}

/* Bounds a chain, and with it the work of a lookup. Every spelling of the URL counts. What goes is
 * the oldest of the variants with the least reach, so those of single visitors never push out a
 * shared one. */
static void store_cap_variants(struct store *store, struct object *newcomer, double now)
{
    struct url url = {object_key(newcomer), newcomer->id};
    struct object *chain = *shard_chain(index_shard(&store->index, url.hash), url.hash);
    unsigned count = 0;
    for (const struct object *other = chain; other; other = other->next)
        count += is_spelling_of(other, &url);
    if (count <= store->max_variants)
        return;

    struct object *victim = newcomer;
    int least = variant_reach(newcomer, true);
    for (struct object *other = chain; other; other = other->next) {
        if (other == newcomer || !is_spelling_of(other, &url))
            continue;
        int reach = variant_reach(other, false);
        if (reach < least || (reach == least && other->received < victim->received)) {
            victim = other;
            least = reach;
        }
    }
    store_discard(store, victim, now);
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
    if (present && present->found)
        object->found = true;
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

void store_add_rendition(struct store *store, struct object *object, struct object *rendition,
                         double now)
{
    host_enter(store);
    struct shard *shard = shard_begin_change(index_shard(&store->index, object->id));
    uint64_t size = object_size(rendition);
    bool held = object->indexed;
    if (held) {
        object_add_rendition(object, rendition);
        gauge_add(&store->held_bytes, (int64_t)size);
        if (!host_track(store, object, &(struct eviction_run){0}, now))
            store_discard(store, object, now);
    }
    shard_end_change(shard);
    if (held)
        budget_enforce(store, 0, now);
    host_leave(store);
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
