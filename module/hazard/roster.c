#include "hazard/roster.h"

#include "base/macros.h"

void roster_init(struct roster *roster)
{
    roster->members = KEY_TABLE_OF(struct member);
    for (int queue = 0; queue < QUEUE_COUNT; queue++)
        roster->queues[queue] = PRIORITY_QUEUE_EMPTY;
}

void roster_free(struct roster *roster)
{
    key_table_free(&roster->members);
    for (int queue = 0; queue < QUEUE_COUNT; queue++)
        priority_queue_free(&roster->queues[queue]);
}

struct member *roster_add(struct roster *roster, uint64_t key)
{
    struct member *member = key_table_add(&roster->members, key);
    if (!member)
        return NULL;
    for (int queue = 0; queue < QUEUE_COUNT; queue++) {
        if (priority_queue_add(&roster->queues[queue], &member->nodes[queue], INFINITY))
            continue;
        while (queue-- > 0)
            priority_queue_remove(&roster->queues[queue], &member->nodes[queue]);
        key_table_remove(&roster->members, member);
        return NULL;
    }
    return member;
}

void roster_remove(struct roster *roster, struct member *member)
{
    for (int queue = 0; queue < QUEUE_COUNT; queue++)
        priority_queue_remove(&roster->queues[queue], &member->nodes[queue]);
    if (!key_table_remove(&roster->members, member))
        return;
    for (int queue = 0; queue < QUEUE_COUNT; queue++)
        priority_queue_relocate(&roster->queues[queue], &member->nodes[queue]);
}

size_t roster_memory(const struct roster *roster)
{
    size_t bytes = key_table_memory(&roster->members);
    for (int queue = 0; queue < QUEUE_COUNT; queue++)
        bytes += priority_queue_memory(&roster->queues[queue]);
    return bytes;
}

struct member *roster_first(const struct roster *roster, enum queue queue)
{
    struct priority_node *nodes = priority_queue_first(&roster->queues[queue]).node - queue;
    return CONTAINER_OF(nodes, struct member, nodes);
}
