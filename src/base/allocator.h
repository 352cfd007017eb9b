/* The process's malloc, which is jemalloc if that is linked in. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Gives the free pages back to the kernel, and returns the resident bytes that still serve no live
 * block: mostly the free parts of pages that a few long-lived blocks pin. It takes the allocator's
 * locks, so call it seldom. With any other malloc it does nothing and returns 0. */
uint64_t allocator_trim(void);

/* The size of the block that a request for `size` bytes, at least 1, would get. With any other
 * malloc, `size`. */
size_t allocator_block_size(size_t size);
