#include "store/contents.h"

#include "store/host.h"

enum {
    STUB_SHARE = 8 /* of the budget */
};

/* `sign` is 1 for an object that comes and -1 for one that leaves. Returns the change in bytes. */
static int64_t count_object(struct store *store, struct shard *shard, const struct object *object,
                            int sign)
{
    int64_t bytes = sign * (int64_t)object_size(object);
    if (object_is_stub(object)) {
        shard->stubs += (uint64_t)sign;
        gauge_add(&store->stub_bytes, bytes);
    } else {
        shard->objects += (uint64_t)sign;
    }
    return bytes;
}

void store_swap(struct store *store, struct object *leaving, struct object *coming)
{
    struct shard *shard = index_shard(&store->index, leaving ? leaving->id : coming->id);
    int64_t gained = coming ? count_object(store, shard, coming, 1) : 0;
    int64_t lost = leaving ? -count_object(store, shard, leaving, -1) : 0;
    gauge_add(&store->held_bytes, gained - lost);
    if (coming) {
        coming->indexed = true;
        tags_add(&shard->tags, object_retain(coming));
    }
    index_swap(&store->index, leaving, coming);
    if (leaving) {
        gauge_add(&store->departed_bytes, lost);
        leaving->indexed = false; /* store_admit may take its body back from here on */
        if (leaving->prefetched && atomic_exchange(&leaving->prefetched, false))
            shard->wasted_prefetches++;
        tags_remove(&shard->tags, leaving);
        object_release(leaving);
    }
}

bool store_hold(struct store *store, struct object *leaving, struct object *coming,
                struct eviction_run *run, double now)
{
    shadow_note_fetch(&store->shadow, coming);
    bool tracked = host_track(store, coming, run, now);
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

/* Tells the policy, and returns a stub if one is to be left. `object` may be NULL. */
static struct object *report_eviction(struct store *store, uint64_t id, const struct object *object,
                                      double now)
{
    if (!store->policy->removed(store->model, id, FORECACHE_EVICTED, now))
        return NULL;
    bool has_room = gauge_estimate(&store->stub_bytes) < store->budget / STUB_SHARE;
    struct object *stub = object && has_room ? object_create_stub(object) : NULL;
    if (!stub)
        store->policy->removed(store->model, id, FORECACHE_GONE, now);
    return stub;
}

uint64_t store_evict(struct store *store, uint64_t id, double now)
{
    struct shard *shard = shard_begin_change(index_shard(&store->index, id));
    struct object *object = index_get(&store->index, id);
    bool is_present = object && !object_is_stub(object);
    uint64_t size = is_present ? object_size(object) : 0;
    /* A module is promised an answer even if it names what is absent. */
    if (is_present || !store->concurrent) {
        struct object *stub = report_eviction(store, id, object, now);
        if (object)
            store_swap(store, object, stub);
        object_release(stub);
        shard->evictions += is_present;
    }
    shard_end_change(shard);
    return size;
}
