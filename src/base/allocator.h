/* The process's malloc, which is jemalloc if that is linked in. */
#pragma once

#include <stdint.h>

/* Gives the free pages back to the kernel, and returns the resident bytes that still serve no live
 * block: mostly the free parts of pages that a few long-lived blocks pin. It takes the allocator's
 * locks, so call it seldom. With any other malloc it does nothing and returns 0. */
uint64_t allocator_trim(void);
