#include "varnish/hits.h"

#include <string.h>

void hits_init(struct hits *hits)
{
    for (size_t i = 0; i < COUNT_OF(hits->shards); i++) {
        pthread_mutex_init(&hits->shards[i].lock, NULL);
        atomic_init(&hits->shards[i].count, 0);
    }
}

bool hits_add(struct hits *hits, struct hit hit)
{
    struct hit_shard *shard = &hits->shards[hit.key % COUNT_OF(hits->shards)];
    pthread_mutex_lock(&shard->lock);
    size_t count = shard->count;
    bool fits = count < COUNT_OF(shard->items);
    if (fits) {
        shard->items[count] = hit;
        atomic_store_explicit(&shard->count, count + 1, memory_order_relaxed);
    }
    pthread_mutex_unlock(&shard->lock);
    return fits;
}

void hits_drain(struct hits *hits, void (*visit)(void *context, struct hit hit), void *context)
{
    for (size_t i = 0; i < COUNT_OF(hits->shards); i++) {
        struct hit_shard *shard = &hits->shards[i];
        if (!shard->count)
            continue;
        struct hit taken[COUNT_OF(shard->items)];
        pthread_mutex_lock(&shard->lock);
        size_t count = atomic_exchange(&shard->count, 0);
        memcpy(taken, shard->items, count * sizeof *taken);
        pthread_mutex_unlock(&shard->lock);
        for (size_t j = 0; j < count; j++)
            visit(context, taken[j]);
    }
}
