#include "classic/ranking.h"

void ranking_free(struct ranking *ranking)
{
    key_table_free(&ranking->entries);
    min_tree_free(&ranking->ranks);
}

void *ranking_enter(struct ranking *ranking, forecache_key key)
{
    void *entry = key_table_find(&ranking->entries, key);
    if (entry)
        return entry;
    entry = key_table_add(&ranking->entries, key);
    if (!entry || min_tree_push(&ranking->ranks))
        return entry;
    key_table_remove(&ranking->entries, entry);
    return NULL;
}

void ranking_remove(struct ranking *ranking, forecache_key key)
{
    void *entry = key_table_find(&ranking->entries, key);
    if (!entry)
        return;
    min_tree_remove(&ranking->ranks, key_table_position(&ranking->entries, entry));
    key_table_remove(&ranking->entries, entry);
}

void *ranking_first(const struct ranking *ranking)
{
    if (key_table_count(&ranking->entries) == 0)
        return NULL;
    return key_table_at(&ranking->entries, min_tree_first(&ranking->ranks));
}

size_t ranking_memory(const struct ranking *ranking)
{
    return key_table_memory(&ranking->entries) + min_tree_memory(&ranking->ranks);
}
