/* What the files of the store share. Nothing outside this directory includes it. */
#pragma once

#include "store/index.h"
#include "store/shadow.h"
#include "store/store.h"
#include "store/tags.h"

struct store {
    /* Constant. */
    struct hash_seed seed;
    const struct forecache_policy *policy;
    struct task *upkeep;

    struct index index;

    /* Read without the lock. */
    _Alignas(CACHE_LINE) struct memory_account content; /* all objects and bodies, held or not */
    struct memory_account tables;
    atomic_uint_least64_t budget;
    atomic_uint_least64_t policy_bytes;
    atomic_uint_least64_t stranded_bytes; /* in the allocator, when it was last trimmed */

    /* Under the lock. */
    _Alignas(CACHE_LINE) pthread_mutex_t lock;
    void *model; /* the policy's `self` */
    struct forecache_settings policy_settings;
    struct tags tags;
    struct shadow shadow;
    unsigned max_variants;
    double upkeep_at;
    struct holding {
        uint64_t count;
        uint64_t bytes;
    } objects, stubs;
    uint64_t untrimmed_bytes; /* of the objects that have left since then */
    uint64_t evictions;
    uint64_t refusals;
    uint64_t wasted_prefetches;
};

void store_lock(struct store *store);

/* Also passes on what the policy's new state means for the budget and for the next upkeep, and
 * trims the allocator when that is due. */
void store_unlock(struct store *store);

/* These need the lock. */

/* Takes `leaving` out and puts `coming` in, with all the bookkeeping but the policy's. Either may
 * be NULL. The store gives up its reference to the one and takes one to the other. */
void store_swap(struct store *store, struct object *leaving, struct object *coming);

/* As store_swap, telling the policy of `coming`. False if it cannot track it: both are then gone.
 */
bool store_hold(struct store *store, struct object *leaving, struct object *coming, double now);

/* Removes an object or stub for good. */
void store_discard(struct store *store, struct object *object, double now);

/* Removes what the policy has named, and leaves a stub if it plans to fetch it back. */
void store_evict(struct store *store, uint64_t id, double now);

/* The part of the budget that is not held back for fills. */
uint64_t budget_capacity(uint64_t budget);

uint64_t budget_transit(const struct store *store);

/* The part of the stranded memory that is charged to the budget. */
uint64_t budget_stranded(const struct store *store);

/* Whether enough has left for allocator_trim to be due. If so, the count starts again. */
bool budget_take_trim(struct store *store);

/* Evicts until the budget also has room for what is in transit and `extra` bytes more. */
void budget_enforce(struct store *store, uint64_t extra, double now);

/* Whether there may be one more fill that is offered before it is written. */
bool budget_admits_early(const struct store *store, const struct object *object);

uint64_t store_tag_hash(const struct store *store, struct str tag);
