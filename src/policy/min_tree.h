/* An array of numbers that knows its lowest, and where that is.
 *
 * Above the numbers lies a level with the lowest of every sixteen, and so on up. Beside a table
 * with dense positions it serves as a priority queue that needs no links either way: an entry costs
 * its number and a fifteenth more, and a change reads a cache line or two on each level. */
#pragma once

#include <math.h>
#include <stdbool.h>

#include "policy/chunk_array.h"

#define MIN_TREE_LEVELS 8 /* enough for any uint32_t count */

struct min_tree {
    double lowest;                              /* INFINITY if there are no numbers */
    struct chunk_array levels[MIN_TREE_LEVELS]; /* from the numbers up */
};

/* An empty tree of `type`, which is double or float. Numbers are rounded to it as they are set. */
#define MIN_TREE_OF(type) ((struct min_tree){.lowest = INFINITY, .levels = {CHUNK_ARRAY_OF(type)}})

void min_tree_free(struct min_tree *tree);

/* Adds INFINITY at the end. False without memory. */
bool min_tree_push(struct min_tree *tree);

/* Removes a number and moves the last one into its place, as key_table_remove does. */
void min_tree_remove(struct min_tree *tree, uint32_t position);

double min_tree_get(const struct min_tree *tree, uint32_t position);

/* `number` is not NAN. */
void min_tree_set(struct min_tree *tree, uint32_t position, double number);

/* The first position that holds the lowest number. The tree is not empty. */
uint32_t min_tree_first(const struct min_tree *tree);

/* The bytes that the tree has allocated. */
size_t min_tree_memory(const struct min_tree *tree);
