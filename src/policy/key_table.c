#include "policy/key_table.h"

#include <string.h>

#include "base/random.h"

#define NONE UINT32_MAX

static struct key_record *record_at(const struct key_table *table, uint32_t position)
{
    return key_table_at(table, position);
}

/* All ones, up to the highest bit of `number`. */
static uint32_t mask_covering(uint32_t number)
{
    return UINT32_MAX >> __builtin_clz(number | 1);
}

/* The head of the key's chain. A hash that names a bucket yet to be made loses its top bit. */
static uint32_t *chain_of(const struct key_table *table, uint64_t key)
{
    uint32_t mask = mask_covering(key_table_count(table) - 1);
    uint32_t bucket = (uint32_t)random_mix(key) & mask;
    return &record_at(table, bucket < key_table_count(table) ? bucket : bucket & mask >> 1)->bucket;
}

/* The link that leads to a record which is in the table. */
static uint32_t *link_to(const struct key_table *table, const struct key_record *record)
{
    uint32_t *link = chain_of(table, record->key);
    while (record_at(table, *link) != record)
        link = &record_at(table, *link)->next;
    return link;
}

/* Files each record of a detached chain where it belongs at the present count. */
static void file_chain(struct key_table *table, uint32_t position)
{
    while (position != NONE) {
        struct key_record *record = record_at(table, position);
        uint32_t *chain = chain_of(table, record->key);
        uint32_t following = record->next;
        record->next = *chain;
        *chain = position;
        position = following;
    }
}

void key_table_free(struct key_table *table)
{
    chunk_array_free(&table->records);
}

void *key_table_find(const struct key_table *table, uint64_t key)
{
    for (uint32_t position = key_table_count(table) ? *chain_of(table, key) : NONE;
         position != NONE;) {
        struct key_record *record = record_at(table, position);
        if (record->key == key)
            return record;
        position = record->next;
    }
    return NULL;
}

uint32_t key_table_position(const struct key_table *table, const void *record)
{
    return *link_to(table, record);
}

void *key_table_add(struct key_table *table, uint64_t key)
{
    uint32_t position = key_table_count(table);
    struct key_record *record = chunk_array_push(&table->records);
    if (!record)
        return NULL;
    memset(record, 0, table->records.item_size);
    *record = (struct key_record){.key = key, .next = NONE, .bucket = NONE};

    /* The new bucket takes its share from the one whose number differs in the top bit. */
    struct key_record *sibling = record_at(table, position & mask_covering(position) >> 1);
    record->next = sibling->bucket;
    sibling->bucket = NONE;
    file_chain(table, position);
    return record;
}

bool key_table_remove(struct key_table *table, void *record)
{
    struct key_record *hole = record;
    uint32_t *link = link_to(table, hole);
    uint32_t position = *link;
    *link = hole->next;

    struct key_record *last = record_at(table, key_table_count(table) - 1);
    bool moves = last != hole;
    if (moves) {
        *link_to(table, last) = position;
        uint32_t bucket = hole->bucket;
        memcpy(hole, last, table->records.item_size);
        hole->bucket = bucket;
    }
    uint32_t orphans = last->bucket;
    chunk_array_pop(&table->records);
    file_chain(table, orphans);
    return moves;
}

size_t key_table_memory(const struct key_table *table)
{
    return chunk_array_memory(&table->records);
}
