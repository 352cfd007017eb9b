/* The hash table of objects, in shards that each have their own locks.
 *
 * An object's place follows from the upper half of its id, which all variants of a URL share, so
 * one chain holds them all. A change holds the shard's change lock throughout, and its other lock
 * only while links are moved, so that lookups do not wait for the policy or for a purge. A reader
 * needs either one. */
#pragma once

#include <pthread.h>

#include "base/list.h"
#include "store/tags.h"

enum {
    INDEX_SHARDS = 64
};

struct shard {
    _Alignas(CACHE_LINE) pthread_mutex_t lock;
    struct object **chains;
    size_t chain_count; /* a power of two */
    size_t object_count;
    struct list claims; /* see store/claim.h */

    _Alignas(CACHE_LINE) pthread_mutex_t change_lock;
    struct tags tags;

    /* Its part of struct store_status. */
    atomic_uint_least64_t objects;
    atomic_uint_least64_t stubs;
    atomic_uint_least64_t evictions;
    atomic_uint_least64_t refusals;
    atomic_uint_least64_t wasted_prefetches;
};

struct index {
    struct shard shards[INDEX_SHARDS];
    struct memory_account *account;
};

/* False without memory; the index must be destroyed all the same. */
bool index_init(struct index *index, struct memory_account *account);

/* Releases the objects that remain. */
void index_destroy(struct index *index);

static inline struct shard *index_shard(struct index *index, uint64_t id)
{
    return &index->shards[(id >> 32) % INDEX_SHARDS];
}

static inline struct shard *shard_begin_change(struct shard *shard)
{
    pthread_mutex_lock(&shard->change_lock);
    return shard;
}

static inline void shard_end_change(struct shard *shard)
{
    pthread_mutex_unlock(&shard->change_lock);
}

/* The head of the chain that holds `id`. Follow `next` from there. */
static inline struct object **shard_chain(const struct shard *shard, uint64_t id)
{
    return &shard->chains[(id >> 32) / INDEX_SHARDS & (shard->chain_count - 1)];
}

/* The object with this id, or NULL. No reference is taken. store_find tells what a
 * NULL `request` means. */
struct object *index_get(struct index *index, uint64_t id);

/* Takes `leaving` out and puts `coming` in, in one step. Either may be NULL; if neither is, they
 * have the same id. References are the caller's business. */
void index_swap(struct index *index, struct object *leaving, struct object *coming);

/* The complete response at `url` that suits the request best, or NULL. `sibling` is then some
 * other object at that URL, if there is one. No reference is taken. */
struct object *shard_select(const struct shard *shard, const struct url *url,
                            const struct http_request *request, struct object **sibling);
