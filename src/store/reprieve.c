#include "store/reprieve.h"

#include <math.h>

#include "store/contents.h"
#include "store/host.h"

enum {
    SPARED_SHARE = 8, /* of the budget */
    WAYS = 4,
};

static const double SWEEP_SECONDS = 0.25;

/* The slot of the id's row that holds `held`, or NULL. */
static struct reprieve *slot_find(struct reprieves *reprieves, uint64_t id, uint64_t held)
{
    struct reprieve *row = &reprieves->slots[id % (COUNT_OF(reprieves->slots) / WAYS) * WAYS];
    for (struct reprieve *slot = row; slot < row + WAYS; slot++)
        if (slot->id == held)
            return slot;
    return NULL;
}

void store_keep(struct store *store, uint64_t id, double until)
{
    struct reprieves *reprieves = &store->reprieves;
    struct reprieve *slot = slot_find(reprieves, id, id);
    if (slot) {
        slot->until = fmax(slot->until, until);
    } else if ((slot = slot_find(reprieves, id, 0))) {
        slot->until = until;
        slot->id = id;
        if (reprieves->count++ == 0)
            task_post(store->upkeep);
    }
}

void store_keep_no_longer(struct store *store, uint64_t id)
{
    struct reprieve *slot = slot_find(&store->reprieves, id, id);
    if (slot)
        slot->until = 0;
}

bool reprieve_spare(struct store *store, uint64_t id, double now)
{
    struct reprieves *reprieves = &store->reprieves;
    struct reprieve *slot = slot_find(reprieves, id, id);
    if (!slot || now >= slot->until)
        return false;
    struct shard *shard = shard_begin_change(index_shard(&store->index, id));
    const struct object *object = slot->id == id ? index_get(&store->index, id) : NULL;
    bool spared = object && !object_is_stub(object) &&
                  reprieves->spared_bytes - slot->spared_bytes + object_size(object) <=
                      store->budget / SPARED_SHARE;
    if (spared) {
        reprieves->spared_bytes += object_size(object) - slot->spared_bytes;
        slot->spared_bytes = object_size(object);
        store->policy->removed(store->model, id, FORECACHE_EVICTED, now);
    }
    shard_end_change(shard);
    return spared;
}

static void reprieve_end(struct store *store, struct reprieve *slot, double now)
{
    struct shard *shard = shard_begin_change(index_shard(&store->index, slot->id));
    struct object *object = slot->spared_bytes ? index_get(&store->index, slot->id) : NULL;
    if (object && !object_is_stub(object) &&
        !host_track(store, object, &(struct eviction_run){0}, now))
        store_discard(store, object, now);
    store->reprieves.spared_bytes -= slot->spared_bytes;
    store->reprieves.count--;
    slot->spared_bytes = 0;
    slot->id = 0;
    shard_end_change(shard);
}

double reprieve_sweep(struct store *store, double now)
{
    struct reprieves *reprieves = &store->reprieves;
    if (reprieves->count && now >= reprieves->sweep_at) {
        reprieves->sweep_at = now + SWEEP_SECONDS;
        for (size_t i = 0; i < COUNT_OF(reprieves->slots); i++)
            if (reprieves->slots[i].id && now >= reprieves->slots[i].until)
                reprieve_end(store, &reprieves->slots[i], now);
    }
    return reprieves->count ? reprieves->sweep_at : INFINITY;
}
