/* Finds the objects that carry a tag. Tags are known by their keyed hash alone: a collision would
 * only purge an object too many. Each shard has a table, under its change lock. */
#pragma once

#include "store/object.h"

struct tags {
    struct tag_link **chains;
    size_t chain_count; /* a power of two */
    size_t link_count;
    struct tag_link *crowded; /* the objects whose tags are too many to be listed one by one */
    struct memory_account *account;
};

/* False without memory. */
bool tags_init(struct tags *tags, struct memory_account *account);
void tags_destroy(struct tags *tags);

void tags_add(struct tags *tags, struct object *object);
void tags_remove(struct tags *tags, struct object *object);

/* Visits the objects that may have one of these tags: each that has, perhaps several times, and all
 * the crowded ones. `visit` must not change the table. */
void tags_visit(const struct tags *tags, struct tag_set wanted,
                void (*visit)(void *context, const struct object *), void *context);
