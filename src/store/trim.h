/* The allocator is trimmed as objects leave, and not by the clock: a busy cache frees its whole
 * budget within a second, while requests that store nothing should find their buffers' pages in
 * place. What it still holds then, in pages that a few survivors pin, is charged to the budget. */
#pragma once

#include "store/state.h"

/* Plans the next trim, for when enough has left a store of the present budget. */
void trim_plan(struct store *store);

/* No lock may be held. Other threads go on meanwhile. */
void trim_if_due(struct store *store);

/* The part of the stranded memory that is charged to the budget. */
uint64_t trim_stranded(const struct store *store);
