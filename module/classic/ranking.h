/* Present objects in order of a number that a policy gives each: the part that several share. */
#pragma once

#include "policy/forecache_policy.h"
#include "policy/key_table.h"
#include "policy/min_tree.h"

struct ranking {
    struct key_table entries;
    struct min_tree ranks; /* in the order of `entries` */
};

/* An empty ranking of entries of `type`, which starts with a struct key_record. */
#define RANKING_OF(type) ((struct ranking){KEY_TABLE_OF(type), MIN_TREE_OF(double)})

void ranking_free(struct ranking *ranking);

/* The key's entry, which is made, zeroed and ranked last if it is new. NULL without memory. */
void *ranking_enter(struct ranking *ranking, forecache_key key);

/* Harmless for an unknown key. Moves another entry. */
void ranking_remove(struct ranking *ranking, forecache_key key);

/* The lowest entry, or NULL if there is none. */
void *ranking_first(const struct ranking *ranking);

size_t ranking_memory(const struct ranking *ranking);

static inline void ranking_set(struct ranking *ranking, const void *entry, double rank)
{
    min_tree_set(&ranking->ranks, key_table_position(&ranking->entries, entry), rank);
}

static inline double ranking_get(const struct ranking *ranking, const void *entry)
{
    return min_tree_get(&ranking->ranks, key_table_position(&ranking->entries, entry));
}

/* The lowest rank; INFINITY if there is none. */
static inline double ranking_lowest(const struct ranking *ranking)
{
    return ranking->ranks.lowest;
}
