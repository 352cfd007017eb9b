#include "lab/heap.h"

#include <stdbool.h>

static bool precedes(struct heap_item a, struct heap_item b)
{
    return a.key < b.key || (a.key == b.key && a.stream < b.stream);
}

static void sink(struct heap *heap, size_t at)
{
    struct heap_item *items = heap->items;
    struct heap_item item = items[at];
    for (size_t child; (child = 2 * at + 1) < heap->count; at = child) {
        if (child + 1 < heap->count)
            child += precedes(items[child + 1], items[child]);
        if (!precedes(items[child], item))
            break;
        items[at] = items[child];
    }
    items[at] = item;
}

void heap_build(struct heap *heap)
{
    for (size_t at = heap->count / 2; at-- > 0;)
        sink(heap, at);
}

void heap_rekey_least(struct heap *heap, int64_t key)
{
    heap->items[0].key = key;
    sink(heap, 0);
}

void heap_remove_least(struct heap *heap)
{
    heap->items[0] = heap->items[--heap->count];
    sink(heap, 0);
}
