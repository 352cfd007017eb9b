/* The distinct keys of a trace, each at a position counted from 0. */
#pragma once

#include "base/buffer.h"
#include "base/hash.h"
#include "policy/key_table.h"

struct catalogue {
    struct key_table items;
    struct buffer keys;
    struct hash_seed seed; /* secret, as the keys in a log are chosen by the site's clients */
};

struct catalogue_item {
    struct key_record record;
    size_t key_start;
    uint32_t key_length;
    uint32_t position;
    uint64_t largest_size; /* the caller's, and 0 at first */
};

/* On success the caller must call catalogue_free, which also accepts a zeroed catalogue. */
bool catalogue_init(struct catalogue *catalogue, struct error *error);
void catalogue_free(struct catalogue *catalogue);

/* NULL if the key has none. */
struct catalogue_item *catalogue_find(const struct catalogue *catalogue, struct str key);

/* Finds the key's item, or adds one. Items never move. NULL without memory. */
struct catalogue_item *catalogue_enter(struct catalogue *catalogue, struct str key);

static inline struct catalogue_item *catalogue_at(const struct catalogue *catalogue,
                                                  uint32_t position)
{
    return key_table_at(&catalogue->items, position);
}

/* Valid until the next catalogue_enter. */
static inline struct str catalogue_key(const struct catalogue *catalogue,
                                       const struct catalogue_item *item)
{
    return (struct str){catalogue->keys.data + item->key_start, item->key_length};
}
