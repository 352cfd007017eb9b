/* An array that grows and shrinks at its end, a small chunk at a time. Items never move and are
 * never copied, so no call takes long however large the array is. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define CHUNK_ITEMS 64U

struct chunk_array {
    char **chunks;
    uint32_t item_size;
    uint32_t count; /* always less than UINT32_MAX */
    uint32_t chunk_count;
    uint32_t chunk_capacity;
};

/* An empty array of items of `type`. */
#define CHUNK_ARRAY_OF(type) ((struct chunk_array){.item_size = sizeof(type)})

/* Leaves the array empty and ready for use again. */
void chunk_array_free(struct chunk_array *array);

/* Adds an uninitialised item at the end. NULL without memory. */
void *chunk_array_push(struct chunk_array *array);

/* Removes the last item. */
void chunk_array_pop(struct chunk_array *array);

/* The bytes that the array has allocated. */
static inline size_t chunk_array_memory(const struct chunk_array *array)
{
    const size_t allocator_overhead = 16;
    return array->chunk_count * ((size_t)CHUNK_ITEMS * array->item_size + allocator_overhead) +
           array->chunk_capacity * sizeof *array->chunks;
}

/* `position` is less than the count. */
static inline void *chunk_array_at(const struct chunk_array *array, uint32_t position)
{
    return array->chunks[position / CHUNK_ITEMS] +
           (size_t)(position % CHUNK_ITEMS) * array->item_size;
}
