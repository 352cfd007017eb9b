/* A priority queue, the lowest first, whose nodes live inside its members. */
#pragma once

#include <math.h>
#include <stdbool.h>

#include "policy/chunk_array.h"

struct priority_node {
    uint32_t position;
};

struct priority_slot {
    double priority; /* never NAN */
    struct priority_node *node;
};

struct priority_queue {
    struct chunk_array slots;
};

#define PRIORITY_QUEUE_EMPTY ((struct priority_queue){CHUNK_ARRAY_OF(struct priority_slot)})

void priority_queue_free(struct priority_queue *queue);

/* False without memory. */
bool priority_queue_add(struct priority_queue *queue, struct priority_node *node, double priority);

/* Each of these takes a node that is in the queue. */
void priority_queue_remove(struct priority_queue *queue, struct priority_node *node);
void priority_queue_update(struct priority_queue *queue, struct priority_node *node,
                           double priority);

/* Tells the queue that one of its nodes was copied to `node`. */
void priority_queue_relocate(struct priority_queue *queue, struct priority_node *node);

size_t priority_queue_memory(const struct priority_queue *queue);

/* An empty queue gives no node, at INFINITY. */
static inline struct priority_slot priority_queue_first(const struct priority_queue *queue)
{
    if (queue->slots.count == 0)
        return (struct priority_slot){INFINITY, NULL};
    return *(struct priority_slot *)chunk_array_at(&queue->slots, 0);
}

static inline double priority_queue_priority(const struct priority_queue *queue,
                                             const struct priority_node *node)
{
    return ((struct priority_slot *)chunk_array_at(&queue->slots, node->position))->priority;
}
