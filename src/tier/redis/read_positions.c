#include "tier/redis/read_positions.h"

#include <stdlib.h>
#include <string.h>

#include "base/macros.h"

void read_positions_add(struct read_positions *seen, uint64_t position)
{
    if (seen->count == READ_POSITIONS_CAPACITY) {
        seen->count /= 2;
        seen->start = MAX(seen->start, seen->positions[seen->count - 1]);
        memcpy(seen->positions, seen->positions + seen->count, seen->count * sizeof position);
    }
    seen->positions[seen->count++] = position;
}

static int compare_positions(const void *left, const void *right)
{
    uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

bool read_positions_holds(const struct read_positions *seen, uint64_t position)
{
    return position <= seen->start ||
           bsearch(&position, seen->positions, seen->count, sizeof position, compare_positions);
}
