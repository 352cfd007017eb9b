/* The objects about which there is something to decide: those present, and those absent that are to
 * be fetched back. Each is always in all three queues, at INFINITY where it has no business, so
 * that nothing can fail once it has been added. */
#pragma once

#include "hazard/history.h"
#include "policy/key_table.h"
#include "policy/priority_queue.h"

enum queue {
    QUEUE_RANK,   /* by a lower bound on the keep index */
    QUEUE_REVIEW, /* by the time at which that bound runs out */
    QUEUE_PLAN,   /* by the time at which a fetch is next to be considered */
    QUEUE_COUNT,
};

struct member {
    struct key_record record;
    struct history history;
    double fresh_until;
    float size;
    float lifetime;
    float fetch_seconds;
    float refetch_cost;
    struct priority_node nodes[QUEUE_COUNT];
    uint8_t unused_fetches; /* asked for since the last request */
    bool present : 1;
    bool prefetchable : 1;
    bool revalidatable : 1;
    bool fetching : 1;
};

#define MEMBER_BYTES (sizeof(struct member) + QUEUE_COUNT * sizeof(struct priority_slot))

struct roster {
    struct key_table members;
    struct priority_queue queues[QUEUE_COUNT];
};

void roster_init(struct roster *roster);
void roster_free(struct roster *roster);

/* A zeroed member for a new key, or NULL without memory. */
struct member *roster_add(struct roster *roster, uint64_t key);

/* Moves another member into the place of this one. */
void roster_remove(struct roster *roster, struct member *member);

size_t roster_memory(const struct roster *roster);

/* The member with the lowest priority in a queue. The roster is not empty. */
struct member *roster_first(const struct roster *roster, enum queue queue);

/* That member's priority; INFINITY if the roster is empty. */
static inline double roster_lowest(const struct roster *roster, enum queue queue)
{
    return priority_queue_first(&roster->queues[queue]).priority;
}

static inline double roster_priority(const struct roster *roster, enum queue queue,
                                     const struct member *member)
{
    return priority_queue_priority(&roster->queues[queue], &member->nodes[queue]);
}

static inline void roster_file(struct roster *roster, enum queue queue, struct member *member,
                               double priority)
{
    priority_queue_update(&roster->queues[queue], &member->nodes[queue], priority);
}
