#include "hazard/roster.h"

void roster_init(struct roster *roster)
{
    roster->members = KEY_TABLE_OF(struct member);
    roster->queues[QUEUE_RANK] = MIN_TREE_OF(float);
    roster->queues[QUEUE_REVIEW] = MIN_TREE_OF(double);
    roster->queues[QUEUE_PLAN] = MIN_TREE_OF(double);
}

void roster_free(struct roster *roster)
{
    key_table_free(&roster->members);
    for (int queue = 0; queue < QUEUE_COUNT; queue++)
        min_tree_free(&roster->queues[queue]);
}

/* Takes a member out of the table and the first `queues` queues. */
static void withdraw(struct roster *roster, struct member *member, int queues)
{
    uint32_t position = roster_position(roster, member);
    for (int queue = 0; queue < queues; queue++)
        min_tree_remove(&roster->queues[queue], position);
    key_table_remove(&roster->members, member);
}

struct member *roster_add(struct roster *roster, uint64_t key)
{
    struct member *member = key_table_add(&roster->members, key);
    if (!member)
        return NULL;
    for (int queue = 0; queue < QUEUE_COUNT; queue++) {
        if (!min_tree_push(&roster->queues[queue])) {
            withdraw(roster, member, queue);
            return NULL;
        }
    }
    return member;
}

void roster_remove(struct roster *roster, struct member *member)
{
    withdraw(roster, member, QUEUE_COUNT);
}

size_t roster_memory(const struct roster *roster)
{
    size_t bytes = key_table_memory(&roster->members);
    for (int queue = 0; queue < QUEUE_COUNT; queue++)
        bytes += min_tree_memory(&roster->queues[queue]);
    return bytes;
}
