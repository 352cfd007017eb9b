#include "policy/chunk_array.h"

#include <stdbool.h>
#include <stdlib.h>

void chunk_array_free(struct chunk_array *array)
{
    for (uint32_t i = 0; i < array->chunk_count; i++)
        free(array->chunks[i]);
    free(array->chunks);
    *array = (struct chunk_array){.item_size = array->item_size};
}

static bool add_chunk(struct chunk_array *array)
{
    if (array->chunk_count == array->chunk_capacity) {
        uint32_t capacity = 2 * array->chunk_capacity + 4;
        char **chunks = reallocarray(array->chunks, capacity, sizeof *chunks);
        if (!chunks)
            return false;
        array->chunks = chunks;
        array->chunk_capacity = capacity;
    }
    char *chunk = malloc((size_t)CHUNK_ITEMS * array->item_size);
    if (!chunk)
        return false;
    array->chunks[array->chunk_count++] = chunk;
    return true;
}

void *chunk_array_push(struct chunk_array *array)
{
    bool full = array->count / CHUNK_ITEMS == array->chunk_count;
    if (array->count == UINT32_MAX - 1 || (full && !add_chunk(array)))
        return NULL;
    return chunk_array_at(array, array->count++);
}

void chunk_array_pop(struct chunk_array *array)
{
    /* Half a chunk of slack saves a count that hovers at a boundary from allocating each time. */
    array->count--;
    if ((size_t)array->count + CHUNK_ITEMS * 3 / 2 <= (size_t)array->chunk_count * CHUNK_ITEMS)
        free(array->chunks[--array->chunk_count]);
}
