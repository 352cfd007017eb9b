/* The objects about which there is something to decide: those present, and those absent that are to
 * be fetched back. Each is always in all three queues, at INFINITY where it has no business, so
 * that nothing can fail once it has been added. */
#pragma once

#include "hazard/history.h"
#include "policy/key_table.h"
#include "policy/min_tree.h"

enum queue {
    QUEUE_RANK,   /* by a lower bound on the keep index, as a float */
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
    uint16_t refetch_cost;  /* as a share */
    uint8_t unused_fetches; /* asked for since the last request */
    bool present : 1;
    bool prefetchable : 1;
    bool revalidatable : 1;
    bool fetching : 1;
    bool dry_run : 1; /* its last pre-fetch was not sent: see ledger.h */
};

/* What one member costs: itself, its rank and two times, and its share of the containers. */
#define MEMBER_BYTES (sizeof(struct member) + sizeof(float) + 2 * sizeof(double) + 4)

struct roster {
    struct key_table members;
    struct min_tree queues[QUEUE_COUNT]; /* each in the order of `members` */
};

void roster_init(struct roster *roster);
void roster_free(struct roster *roster);

/* A zeroed member for a new key, or NULL without memory. */
struct member *roster_add(struct roster *roster, uint64_t key);

/* Moves another member into the place of this one. */
void roster_remove(struct roster *roster, struct member *member);

size_t roster_memory(const struct roster *roster);

static inline struct member *roster_at(const struct roster *roster, uint32_t position)
{
    return key_table_at(&roster->members, position);
}

/* The queues know a member by this. It costs a search, and holds until the next removal. */
static inline uint32_t roster_position(const struct roster *roster, const struct member *member)
{
    return key_table_position(&roster->members, member);
}

/* The position with the lowest priority in a queue. The roster is not empty. */
static inline uint32_t roster_first(const struct roster *roster, enum queue queue)
{
    return min_tree_first(&roster->queues[queue]);
}

/* That priority; INFINITY if the roster is empty. */
static inline double roster_lowest(const struct roster *roster, enum queue queue)
{
    return roster->queues[queue].lowest;
}

static inline double roster_priority(const struct roster *roster, enum queue queue,
                                     uint32_t position)
{
    return min_tree_get(&roster->queues[queue], position);
}

static inline void roster_file(struct roster *roster, enum queue queue, uint32_t position,
                               double priority)
{
    min_tree_set(&roster->queues[queue], position, priority);
}
