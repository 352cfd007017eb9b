#include "lab/trace/catalogue.h"

bool catalogue_init(struct catalogue *catalogue, struct error *error)
{
    *catalogue = (struct catalogue){.items = KEY_TABLE_OF(struct catalogue_item)};
    return hash_seed_draw(&catalogue->seed, error);
}

void catalogue_free(struct catalogue *catalogue)
{
    key_table_free(&catalogue->items);
    buffer_free(&catalogue->keys);
}

/* Of two keys with one hash, the later takes the next value that is free. `hash` receives that. */
static struct catalogue_item *search(const struct catalogue *catalogue, struct str key,
                                     uint64_t *hash)
{
    struct catalogue_item *item;
    *hash = hash_bytes(&catalogue->seed, key);
    while ((item = key_table_find(&catalogue->items, *hash)) &&
           !str_equal(catalogue_key(catalogue, item), key))
        ++*hash;
    return item;
}

struct catalogue_item *catalogue_find(const struct catalogue *catalogue, struct str key)
{
    uint64_t hash;
    return search(catalogue, key, &hash);
}

struct catalogue_item *catalogue_enter(struct catalogue *catalogue, struct str key)
{
    uint64_t hash;
    struct catalogue_item *item = search(catalogue, key, &hash);
    if (item)
        return item;

    size_t key_start = catalogue->keys.len;
    buffer_append(&catalogue->keys, key);
    if (catalogue->keys.failed || !(item = key_table_add(&catalogue->items, hash)))
        return NULL;
    item->key_start = key_start;
    item->key_length = (uint32_t)key.len;
    item->position = key_table_count(&catalogue->items) - 1;
    return item;
}
