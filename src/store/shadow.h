/* What a plain LRU cache of the same size, without pre-fetching, would have missed.
 *
 * It follows a sample of the objects, chosen by id, in a matching share of the memory (Waldspurger
 * et al., "Efficient MRC Construction with SHARDS"). Only its misses are scaled up, and they are
 * set against the true count of requests: a very popular object then does not sway the estimate by
 * falling in or out of the sample. */
#pragma once

#include "base/concurrency.h"
#include "base/list.h"
#include "base/random.h"
#include "policy/key_table.h"
#include "store/object.h"

struct shadow {
    _Alignas(CACHE_LINE) atomic_uint sampling; /* one object in two to this power is followed */

    _Alignas(CACHE_LINE) pthread_mutex_t lock;
    struct key_table places; /* from an id to its entry */
    struct list entries;     /* the least recently used first */
    struct memory_account *account;
    size_t table_bytes; /* what `places` has been charged */

    atomic_uint_least64_t capacity;
    uint64_t bytes;
    atomic_uint_least64_t misses;

    /* How busy it is: it has followed this many requests since then. */
    double counted_since;
    unsigned counted;
    bool is_busy; /* too much so to follow more objects */
};

void shadow_init(struct shadow *shadow, struct memory_account *account, uint64_t capacity);
void shadow_destroy(struct shadow *shadow);

/* The shadow ignores all other objects, so they need not take its lock. */
static inline bool shadow_follows(const struct shadow *shadow, uint64_t id)
{
    return (random_mix(~id) & ((UINT64_C(1) << LOAD_RELAXED(shadow->sampling)) - 1)) == 0;
}

/* The next two need the lock. */

/* Returns true for a request for a followed object of unknown size, which shadow_describe should
 * then give. */
bool shadow_request(struct shadow *shadow, uint64_t id, double now);

/* Tells of an object's size and lifetime. One that the shadow does not hold is ignored. */
void shadow_describe(struct shadow *shadow, const struct object *object);

/* These take the lock if they need it. */

/* As shadow_describe. */
void shadow_note_fetch(struct shadow *shadow, const struct object *object);

void shadow_forget(struct shadow *shadow, uint64_t id);
