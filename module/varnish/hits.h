/* Hits that the policy has yet to hear of. They wait here so that a hit takes no global lock.
 * The hits on one object stay in order. Any thread may call. */
#pragma once

#include <pthread.h>
#include <stdalign.h>
#include <stdatomic.h>

#include "base/macros.h"
#include "policy/forecache_policy.h"

struct hit {
    forecache_key key;
    double time;
};

struct hit_shard {
    alignas(CACHE_LINE) pthread_mutex_t lock;
    atomic_size_t count;
    struct hit items[128];
};

struct hits {
    struct hit_shard shards[16];
};

void hits_init(struct hits *hits);

/* False if there is no room until the next hits_drain. */
bool hits_add(struct hits *hits, struct hit hit);

void hits_drain(struct hits *hits, void (*visit)(void *context, struct hit hit), void *context);
