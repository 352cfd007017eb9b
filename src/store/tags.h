/* Finds the objects that carry a tag. Tags are known by their keyed hash alone: a collision would
 * only purge an object too many. Each shard has a table, under its change lock. */
#pragma once

#include "store/object.h"

struct tags {
    struct tag_link **chains;
    size_t chain_count; /* a power of two */
    size_t link_count;
    struct memory_account *account;
};

/* False without memory. */
bool tags_init(struct tags *tags, struct memory_account *account);
void tags_destroy(struct tags *tags);

void tags_add(struct tags *tags, struct object *object);
void tags_remove(struct tags *tags, struct object *object);

/* Visits each object with the tag. `visit` may remove the object that it is given, and may add
 * one in its place, which is then not visited. */
void tags_visit(struct tags *tags, uint64_t hash, void (*visit)(void *context, struct object *),
                void *context);
