#include "policy/priority_queue.h"

#include "base/macros.h"

#define CHILDREN 4U /* half the levels of a binary heap, and so half the cache misses */

static struct priority_slot *slot_at(const struct priority_queue *queue, uint32_t position)
{
    return chunk_array_at(&queue->slots, position);
}

static void put(struct priority_queue *queue, uint32_t position, struct priority_slot slot)
{
    *slot_at(queue, position) = slot;
    slot.node->position = position;
}

static uint32_t rise(struct priority_queue *queue, uint32_t hole, double priority)
{
    while (hole > 0) {
        uint32_t parent = (hole - 1) / CHILDREN;
        if (slot_at(queue, parent)->priority <= priority)
            break;
        put(queue, hole, *slot_at(queue, parent));
        hole = parent;
    }
    return hole;
}

static uint32_t sink(struct priority_queue *queue, uint32_t hole, double priority)
{
    for (;;) {
        uint64_t first = (uint64_t)hole * CHILDREN + 1;
        uint64_t end = MIN(first + CHILDREN, queue->slots.count);
        uint32_t least = hole;
        double lowest = priority;
        for (uint64_t child = first; child < end; child++) {
            double candidate = slot_at(queue, (uint32_t)child)->priority;
            least = candidate < lowest ? (uint32_t)child : least;
            lowest = MIN(candidate, lowest);
        }
        if (least == hole)
            return hole;
        put(queue, hole, *slot_at(queue, least));
        hole = least;
    }
}

static void settle(struct priority_queue *queue, uint32_t hole, struct priority_slot slot)
{
    uint32_t risen = rise(queue, hole, slot.priority);
    put(queue, risen == hole ? sink(queue, hole, slot.priority) : risen, slot);
}

void priority_queue_free(struct priority_queue *queue)
{
    chunk_array_free(&queue->slots);
}

bool priority_queue_add(struct priority_queue *queue, struct priority_node *node, double priority)
{
    if (!chunk_array_push(&queue->slots))
        return false;
    put(queue, rise(queue, queue->slots.count - 1, priority),
        (struct priority_slot){priority, node});
    return true;
}

void priority_queue_remove(struct priority_queue *queue, struct priority_node *node)
{
    struct priority_slot last = *slot_at(queue, queue->slots.count - 1);
    chunk_array_pop(&queue->slots);
    if (last.node != node)
        settle(queue, node->position, last);
}

void priority_queue_update(struct priority_queue *queue, struct priority_node *node,
                           double priority)
{
    settle(queue, node->position, (struct priority_slot){priority, node});
}

void priority_queue_relocate(struct priority_queue *queue, struct priority_node *node)
{
    slot_at(queue, node->position)->node = node;
}

size_t priority_queue_memory(const struct priority_queue *queue)
{
    return chunk_array_memory(&queue->slots);
}
