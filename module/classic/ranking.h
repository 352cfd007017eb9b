/* Present objects in order of a number that a policy gives each: the part that several share. */
#pragma once

#include "policy/forecache_policy.h"
#include "policy/key_table.h"
#include "policy/priority_queue.h"

/* The first member of a policy's entries. */
struct ranked {
    struct key_record record;
    struct priority_node node;
};

struct ranking {
    struct key_table entries;
    struct priority_queue queue;
};

/* An empty ranking of entries of `type`. */
#define RANKING_OF(type) ((struct ranking){KEY_TABLE_OF(type), PRIORITY_QUEUE_EMPTY})

void ranking_free(struct ranking *ranking);

/* The key's entry, which is made, zeroed and ranked last if it is new. NULL without memory. */
void *ranking_enter(struct ranking *ranking, forecache_key key);

/* Harmless for an unknown key. Moves another entry. */
void ranking_remove(struct ranking *ranking, forecache_key key);

/* The lowest entry, or NULL if there is none. */
struct ranked *ranking_first(const struct ranking *ranking);

size_t ranking_memory(const struct ranking *ranking);

static inline void ranking_set(struct ranking *ranking, struct ranked *entry, double rank)
{
    priority_queue_update(&ranking->queue, &entry->node, rank);
}

static inline double ranking_get(const struct ranking *ranking, const struct ranked *entry)
{
    return priority_queue_priority(&ranking->queue, &entry->node);
}

/* The lowest rank; INFINITY if there is none. */
static inline double ranking_lowest(const struct ranking *ranking)
{
    return priority_queue_first(&ranking->queue).priority;
}
