/* Blocks of memory that are all freed at once. */
#pragma once

#include "base/error.h"
#include "base/str.h"

/* A zeroed arena is empty and ready. */
struct arena {
    struct arena_block *last;
};

/* Zeroed room for `count` items. This and the next return NULL only without memory. */
void *arena_alloc(struct arena *arena, size_t count, size_t size, struct error *error);

/* A copy with a NUL after it. */
char *arena_copy(struct arena *arena, struct str text, struct error *error);

/* Has arena_free call `release` for something that lives elsewhere. Without memory, calls it now.
 */
bool arena_adopt(struct arena *arena, void *thing, void (*release)(void *thing),
                 struct error *error);

void arena_free(struct arena *arena);
