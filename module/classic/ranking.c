#include "classic/ranking.h"

#include "base/macros.h"

void ranking_free(struct ranking *ranking)
{
    key_table_free(&ranking->entries);
    priority_queue_free(&ranking->queue);
}

void *ranking_enter(struct ranking *ranking, forecache_key key)
{
    struct ranked *entry = key_table_find(&ranking->entries, key);
    if (entry)
        return entry;
    entry = key_table_add(&ranking->entries, key);
    if (!entry || priority_queue_add(&ranking->queue, &entry->node, INFINITY))
        return entry;
    key_table_remove(&ranking->entries, entry);
    return NULL;
}

void ranking_remove(struct ranking *ranking, forecache_key key)
{
    struct ranked *entry = key_table_find(&ranking->entries, key);
    if (!entry)
        return;
    priority_queue_remove(&ranking->queue, &entry->node);
    if (key_table_remove(&ranking->entries, entry))
        priority_queue_relocate(&ranking->queue, &entry->node);
}

struct ranked *ranking_first(const struct ranking *ranking)
{
    struct priority_node *node = priority_queue_first(&ranking->queue).node;
    return node ? CONTAINER_OF(node, struct ranked, node) : NULL;
}

size_t ranking_memory(const struct ranking *ranking)
{
    return key_table_memory(&ranking->entries) + priority_queue_memory(&ranking->queue);
}
