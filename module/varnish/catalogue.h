/* An entry for each object that the policy takes to be present or plans to fetch back, found by its
 * key or by its copy. Not thread-safe. A removal may move any other entry. */
#pragma once

#include "policy/key_table.h"
#include "varnish/copy.h"
#include "varnish/recipe.h"
#include "varnish/shared_text.h"

struct entry {
    struct key_record record;
    struct objcore *copy;  /* NULL for a bare entry */
    struct recipe *recipe; /* NULL if it cannot be pre-fetched */
    uint64_t fields;       /* the rest of the recipe, in the catalogue's `fields`, or 0 */
    uint64_t size;         /* of the copy */
    double started;        /* when the copy was asked for */
    double retry_at;       /* no pre-fetch starts before this */
    float backoff;         /* 0 unless the last pre-fetch has brought nothing so far */
    bool prefetched;       /* and not yet hit */
};

struct catalogue {
    struct key_table entries;
    struct key_table holders; /* the key of each copy, by its address */
    struct shared_texts fields;
    uint64_t held_bytes; /* entries with a copy, and their copies */
    uint64_t bare_bytes; /* the other entries */
    uint32_t sweep_position;
};

void catalogue_init(struct catalogue *catalogue, const struct hash_seed *seed);

/* Both return NULL if there is none. */
struct entry *catalogue_find(const struct catalogue *catalogue, forecache_key key);
struct entry *catalogue_find_holder(const struct catalogue *catalogue, const struct objcore *copy);

/* Finds the entry, or adds a bare one. NULL without memory. */
struct entry *catalogue_enter(struct catalogue *catalogue, forecache_key key);

/* Frees its recipe, and leaves any copy to Varnish. */
void catalogue_remove(struct catalogue *catalogue, struct entry *entry);

/* Takes over `recipe`, which may be NULL, and frees the one before with its fields. */
void catalogue_set_recipe(struct catalogue *catalogue, struct entry *entry, struct recipe *recipe);

/* Replaces the fields that complete the entry's recipe. Without memory, it loses the recipe. */
void catalogue_set_fields(struct catalogue *catalogue, struct entry *entry, struct str fields);

/* Gives a bare entry a copy. False without memory. */
bool catalogue_attach(struct catalogue *catalogue, struct entry *entry, struct objcore *copy,
                      uint64_t size);

/* Leaves the entry bare. Returns the copy that it had, or NULL. */
struct objcore *catalogue_detach(struct catalogue *catalogue, struct entry *entry);

/* Each entry in turn, round and round. There must be one. */
struct entry *catalogue_sweep(struct catalogue *catalogue);

/* The bytes that an entry takes, without its copy. */
uint64_t catalogue_overhead(const struct entry *entry);

/* Those of the bare entries, with their share of the fields. */
uint64_t catalogue_bare_bytes(const struct catalogue *catalogue);

static inline uint64_t catalogue_bytes(const struct catalogue *catalogue)
{
    return catalogue->held_bytes + catalogue->bare_bytes + catalogue->fields.bytes;
}

static inline uint32_t catalogue_copy_count(const struct catalogue *catalogue)
{
    return key_table_count(&catalogue->holders);
}
