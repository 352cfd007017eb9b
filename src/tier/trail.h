/* The positions of the records that a node has lately read from the purge log. A zeroed trail is
 * empty and ready. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    TRAIL_CAPACITY = 16 * 1024
};

struct trail {
    uint64_t start; /* all up to here counts as read */
    size_t count;
    uint64_t positions[TRAIL_CAPACITY];
};

/* Positions must not fall. */
void trail_add(struct trail *trail, uint64_t position);

bool trail_holds(const struct trail *trail, uint64_t position);
