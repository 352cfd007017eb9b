/* The positions of the records that a node has lately read from the purge log. Zeroed, it is
 * empty and ready. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    READ_POSITIONS_CAPACITY = 16 * 1024
};

struct read_positions {
    uint64_t start; /* all up to here counts as read */
    size_t count;
    uint64_t positions[READ_POSITIONS_CAPACITY];
};

/* Positions must not fall. */
void read_positions_add(struct read_positions *seen, uint64_t position);

bool read_positions_holds(const struct read_positions *seen, uint64_t position);
