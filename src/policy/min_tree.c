#include "policy/min_tree.h"

#include "base/macros.h"

#define GROUP 16U

_Static_assert(CHUNK_ITEMS % GROUP == 0, "a group is read as one array");

static bool is_top(const struct chunk_array *level)
{
    return level->count <= GROUP;
}

static bool holds_floats(const struct chunk_array *level)
{
    return level->item_size == sizeof(float);
}

/* `items` points into `level`. */
static double load(const struct chunk_array *level, const void *items, uint32_t i)
{
    return holds_floats(level) ? ((const float *)items)[i] : ((const double *)items)[i];
}

static void store(const struct chunk_array *level, void *item, double number)
{
    if (holds_floats(level))
        *(float *)item = (float)number;
    else
        *(double *)item = number;
}

/* With a constant count and type, the compiler compares four at a time and takes no branch. */
static float lowest_of_floats(const float items[GROUP])
{
    float lanes[4] = {INFINITY, INFINITY, INFINITY, INFINITY};
    for (uint32_t i = 0; i < GROUP; i += COUNT_OF(lanes))
        for (uint32_t lane = 0; lane < COUNT_OF(lanes); lane++)
            lanes[lane] = MIN(lanes[lane], items[i + lane]);
    return MIN(MIN(lanes[0], lanes[1]), MIN(lanes[2], lanes[3]));
}

/* Each half of the group is taken on its own, so that a comparison need not wait for the last. */
static double lowest_in_group(const struct chunk_array *level, uint32_t group)
{
    const void *items = chunk_array_at(level, group * GROUP);
    uint32_t count = MIN(level->count - group * GROUP, GROUP);
    if (count == GROUP && holds_floats(level))
        return lowest_of_floats(items);
    double front = INFINITY;
    double back = INFINITY;
    for (uint32_t i = 0; 2 * i < count; i++) {
        front = MIN(front, load(level, items, i));
        back = MIN(back, load(level, items, count - 1 - i));
    }
    return MIN(front, back);
}

/* The numbers that come or go are INFINITY, so all that a new top level covers is in its first. */
static bool resize_level(struct chunk_array *level, uint32_t count, double lowest)
{
    while (level->count > count)
        chunk_array_pop(level);
    while (level->count < count) {
        void *item = chunk_array_push(level);
        if (!item)
            return false;
        store(level, item, level->count == 1 ? lowest : INFINITY);
    }
    return true;
}

/* Can fail only when the tree grows, and must then be called again with the old count. */
static bool resize(struct min_tree *tree, uint32_t count)
{
    for (int i = 0; i < MIN_TREE_LEVELS && tree->levels[i].count != count; i++) {
        struct chunk_array *level = &tree->levels[i];
        level->item_size = tree->levels[0].item_size;
        if (!resize_level(level, count, tree->lowest))
            return false;
        count = is_top(level) ? 0 : (count - 1) / GROUP + 1;
    }
    return true;
}

void min_tree_free(struct min_tree *tree)
{
    for (int i = 0; i < MIN_TREE_LEVELS; i++)
        chunk_array_free(&tree->levels[i]);
}

bool min_tree_push(struct min_tree *tree)
{
    uint32_t count = tree->levels[0].count;
    if (resize(tree, count + 1))
        return true;
    resize(tree, count);
    return false;
}

void min_tree_remove(struct min_tree *tree, uint32_t position)
{
    uint32_t last = tree->levels[0].count - 1;
    min_tree_set(tree, position, min_tree_get(tree, last));
    min_tree_set(tree, last, INFINITY);
    resize(tree, last);
}

double min_tree_get(const struct min_tree *tree, uint32_t position)
{
    return load(&tree->levels[0], chunk_array_at(&tree->levels[0], position), 0);
}

void min_tree_set(struct min_tree *tree, uint32_t position, double number)
{
    struct chunk_array *level = tree->levels;
    void *item = chunk_array_at(level, position);
    double old = load(level, item, 0);
    store(level, item, number);
    number = load(level, item, 0);

    /* A group is read only when its lowest has risen. */
    while (number != old) {
        bool top = is_top(level);
        position /= GROUP;
        item = top ? NULL : chunk_array_at(level + 1, position);
        double lowest = top ? tree->lowest : load(level, item, 0);
        if (number > lowest)
            number = old > lowest ? lowest : lowest_in_group(level, position);
        if (top) {
            tree->lowest = number;
            return;
        }
        store(++level, item, number);
        old = lowest;
    }
}

uint32_t min_tree_first(const struct min_tree *tree)
{
    int top = 0;
    while (!is_top(&tree->levels[top]))
        top++;

    uint32_t position = 0;
    for (int i = top; i >= 0; i--) {
        const struct chunk_array *level = &tree->levels[i];
        const void *group = chunk_array_at(level, position * GROUP);
        uint32_t offset = 0;
        while (load(level, group, offset) > tree->lowest)
            offset++;
        position = position * GROUP + offset;
    }
    return position;
}

size_t min_tree_memory(const struct min_tree *tree)
{
    size_t bytes = 0;
    for (int i = 0; i < MIN_TREE_LEVELS && tree->levels[i].chunks; i++)
        bytes += chunk_array_memory(&tree->levels[i]);
    return bytes;
}
