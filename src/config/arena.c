#include "config/arena.h"

#include <stdlib.h>

struct arena_block {
    struct arena_block *previous;
    void (*release)(void *thing); /* or NULL */
    void *thing;
    max_align_t items[];
};

void *arena_alloc(struct arena *arena, size_t count, size_t size, struct error *error)
{
    struct arena_block *block = calloc(1, sizeof *block + count * size);
    if (!block) {
        error_set(error, "out of memory");
        return NULL;
    }
    block->previous = arena->last;
    arena->last = block;
    return block->items;
}

char *arena_copy(struct arena *arena, struct str text, struct error *error)
{
    char *copy = arena_alloc(arena, text.len + 1, 1, error);
    if (copy && text.len)
        memcpy(copy, text.ptr, text.len);
    return copy;
}

bool arena_adopt(struct arena *arena, void *thing, void (*release)(void *thing),
                 struct error *error)
{
    if (!arena_alloc(arena, 0, 0, error)) {
        release(thing);
        return false;
    }
    arena->last->release = release;
    arena->last->thing = thing;
    return true;
}

void arena_free(struct arena *arena)
{
    while (arena->last) {
        struct arena_block *block = arena->last;
        arena->last = block->previous;
        if (block->release)
            block->release(block->thing);
        free(block);
    }
}
