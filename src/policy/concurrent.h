/* What a built-in policy may offer beyond forecache_policy.h: an instance that many threads call at
 * once, so that its host needs no lock around it.
 *
 * The calls below take the place of their namesakes. All the others work on such an instance too,
 * from any thread, with these differences:
 *
 * - The host keeps `stored` and `removed` for one key from overlapping, and one thread calls `due`.
 * - An object that `victim` or `due` names may be gone by the time that the host looks. The host
 *   then does nothing about it.
 * - `next_due` may be too early, until `due` has been called and has found nothing to do.
 * - `load`, and `save` with history, need the instance to themselves. */
#pragma once

#include "base/random.h"
#include "policy/forecache_policy.h"

/* One thread's run of evictions. It is zeroed, and then passed to `stored` if a newcomer is the
 * cause. Its members are the policy's. */
struct eviction_run {
    forecache_key newcomer;
    float newcomer_size;
    bool admission_pending; /* no victim has been named since the newcomer was stored */
    struct random random;
};

struct concurrent_policy {
    /* The objects are dealt out among `partitions`, from 2 to CONCURRENT_MOST_PARTITIONS, each of
     * which has a lock. The settings are for all of them together. */
    void *(*create)(const struct forecache_settings *settings, unsigned partitions);

    bool (*stored)(void *self, forecache_key key, const struct forecache_object *object, double now,
                   struct eviction_run *run);
    bool (*victim)(void *self, double now, struct eviction_run *run, forecache_key *key);

    /* As in `status`, which is no longer quick. */
    uint64_t (*memory)(const void *self);
};

#define CONCURRENT_MOST_PARTITIONS 256U
