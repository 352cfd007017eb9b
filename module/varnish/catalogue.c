#include "varnish/catalogue.h"

#include <stdlib.h>

#include "base/memory.h"

struct holder {
    struct key_record record;
    forecache_key key;
};

void catalogue_init(struct catalogue *catalogue, const struct hash_seed *seed)
{
    *catalogue = (struct catalogue){
        .entries = KEY_TABLE_OF(struct entry),
        .holders = KEY_TABLE_OF(struct holder),
    };
    shared_texts_init(&catalogue->fields, seed);
}

uint64_t catalogue_overhead(const struct entry *entry)
{
    return sizeof *entry + sizeof(struct holder) + (entry->recipe ? memory_size(entry->recipe) : 0);
}

uint64_t catalogue_bare_bytes(const struct catalogue *catalogue)
{
    uint32_t count = key_table_count(&catalogue->entries);
    uint32_t bare = count - catalogue_copy_count(catalogue);
    return catalogue->bare_bytes + (bare ? catalogue->fields.bytes * bare / count : 0);
}

/* Every change to an entry's bytes is made between a refund and a charge. */
static void catalogue_charge(struct catalogue *catalogue, const struct entry *entry)
{
    uint64_t *account = entry->copy ? &catalogue->held_bytes : &catalogue->bare_bytes;
    *account += catalogue_overhead(entry) + entry->size;
}

static void catalogue_refund(struct catalogue *catalogue, const struct entry *entry)
{
    uint64_t *account = entry->copy ? &catalogue->held_bytes : &catalogue->bare_bytes;
    *account -= catalogue_overhead(entry) + entry->size;
}

struct entry *catalogue_find(const struct catalogue *catalogue, forecache_key key)
{
    return key_table_find(&catalogue->entries, key);
}

struct entry *catalogue_find_holder(const struct catalogue *catalogue, const struct objcore *copy)
{
    const struct holder *holder = key_table_find(&catalogue->holders, (uintptr_t)copy);
    return holder ? catalogue_find(catalogue, holder->key) : NULL;
}

struct entry *catalogue_enter(struct catalogue *catalogue, forecache_key key)
{
    struct entry *entry = catalogue_find(catalogue, key);
    if (entry)
        return entry;
    entry = key_table_add(&catalogue->entries, key);
    if (entry)
        catalogue_charge(catalogue, entry);
    return entry;
}

void catalogue_remove(struct catalogue *catalogue, struct entry *entry)
{
    catalogue_detach(catalogue, entry);
    catalogue_refund(catalogue, entry);
    free(entry->recipe);
    shared_text_release(&catalogue->fields, entry->fields);
    key_table_remove(&catalogue->entries, entry);
}

void catalogue_set_recipe(struct catalogue *catalogue, struct entry *entry, struct recipe *recipe)
{
    catalogue_refund(catalogue, entry);
    free(entry->recipe);
    entry->recipe = recipe;
    shared_text_release(&catalogue->fields, entry->fields);
    entry->fields = 0;
    catalogue_charge(catalogue, entry);
}

void catalogue_set_fields(struct catalogue *catalogue, struct entry *entry, struct str fields)
{
    uint64_t before = entry->fields;
    entry->fields = shared_text_hold(&catalogue->fields, fields);
    shared_text_release(&catalogue->fields, before);
    if (!entry->fields)
        catalogue_set_recipe(catalogue, entry, NULL);
}

bool catalogue_attach(struct catalogue *catalogue, struct entry *entry, struct objcore *copy,
                      uint64_t size)
{
    struct holder *holder = key_table_add(&catalogue->holders, (uintptr_t)copy);
    if (!holder)
        return false;
    holder->key = entry->record.key;
    catalogue_refund(catalogue, entry);
    entry->copy = copy;
    entry->size = size;
    catalogue_charge(catalogue, entry);
    return true;
}

struct objcore *catalogue_detach(struct catalogue *catalogue, struct entry *entry)
{
    struct objcore *copy = entry->copy;
    if (!copy)
        return NULL;
    key_table_remove(&catalogue->holders, key_table_find(&catalogue->holders, (uintptr_t)copy));
    catalogue_refund(catalogue, entry);
    entry->copy = NULL;
    entry->size = 0;
    catalogue_charge(catalogue, entry);
    return copy;
}

struct entry *catalogue_sweep(struct catalogue *catalogue)
{
    catalogue->sweep_position =
        (catalogue->sweep_position + 1) % key_table_count(&catalogue->entries);
    return key_table_at(&catalogue->entries, catalogue->sweep_position);
}
