#include "tier/trail.h"

#include <stdlib.h>
#include <string.h>

#include "base/macros.h"

void trail_add(struct trail *trail, uint64_t position)
{
    if (trail->count == TRAIL_CAPACITY) {
        trail->count /= 2;
        trail->start = MAX(trail->start, trail->positions[trail->count - 1]);
        memcpy(trail->positions, trail->positions + trail->count, trail->count * sizeof position);
    }
    trail->positions[trail->count++] = position;
}

static int compare_positions(const void *left, const void *right)
{
    uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

bool trail_holds(const struct trail *trail, uint64_t position)
{
    return position <= trail->start ||
           bsearch(&position, trail->positions, trail->count, sizeof position, compare_positions);
}
