#include "tier/tier.h"

#include "base/check.h"

/* Of the memory budget: what may be in transit while bodies are still held for tiers. */
enum {
    TRANSIT_SHARE = 4
};

void tiers_add(struct tiers *tiers, struct tier *tier)
{
    CHECK(tiers->count < MOST_TIERS);
    tiers->items[tiers->count++] = tier;
}

/* The furthest first, or it could refill a nearer one. */
void tiers_purge(const struct tiers *tiers, const struct purge *purge)
{
    for (size_t i = tiers->count; i-- > 0;)
        tiers->items[i]->methods->purge(tiers->items[i], purge);
}

bool tier_recorders_init(struct tier_recorders *recorders, const struct tiers *tiers)
{
    for (size_t i = 0; i < tiers->count; i++) {
        struct tier *tier = tiers->items[i];
        if (!tier->methods->recorder_create)
            continue;
        struct tier_recorder *recorder = tier->methods->recorder_create(tier);
        if (!recorder)
            return false;
        recorders->items[recorders->count++] = recorder;
    }
    return true;
}

void tier_recorders_free(struct tier_recorders *recorders)
{
    while (recorders->count) {
        struct tier_recorder *recorder = recorders->items[--recorders->count];
        recorder->tier->methods->recorder_destroy(recorder);
    }
}

bool tier_can_be_spared(struct store *store, uint64_t bytes)
{
    return store_has_room(store, bytes) || store_transit_allows(store, bytes, TRANSIT_SHARE);
}
