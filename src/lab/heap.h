/* A binary min-heap for merging ordered streams: each item stands for the head of one stream. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct heap_item {
    int64_t key;
    uint32_t stream; /* the lower one comes first among equal keys */
};

/* The caller owns `items`. The least is items[0]. */
struct heap {
    struct heap_item *items;
    size_t count;
};

/* Orders items that were stored in any order. */
void heap_build(struct heap *heap);

/* Gives the least item a new key, and restores the order. */
void heap_rekey_least(struct heap *heap, int64_t key);

void heap_remove_least(struct heap *heap);
