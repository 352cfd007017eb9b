#include "policy/key_table.h"

#include <stdlib.h>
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
    uint32_t mask = mask_covering(table->count - 1);
    uint32_t bucket = (uint32_t)random_mix(key) & mask;
    return &record_at(table, bucket < table->count ? bucket : bucket & mask >> 1)->bucket;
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

static bool add_chunk(struct key_table *table)
{
    if (table->chunk_count == table->chunk_capacity) {
        uint32_t capacity = 2 * table->chunk_capacity + 4;
        char **chunks = reallocarray(table->chunks, capacity, sizeof *chunks);
        if (!chunks)
            return false;
        table->chunks = chunks;
        table->chunk_capacity = capacity;
    }
    char *chunk = malloc(KEY_TABLE_CHUNK * table->record_size);
    if (!chunk)
        return false;
    table->chunks[table->chunk_count++] = chunk;
    return true;
}

void key_table_free(struct key_table *table)
{
    for (uint32_t i = 0; i < table->chunk_count; i++)
        free(table->chunks[i]);
    free(table->chunks);
    *table = (struct key_table){.record_size = table->record_size};
}

void *key_table_find(const struct key_table *table, uint64_t key)
{
    for (uint32_t position = table->count ? *chain_of(table, key) : NONE; position != NONE;) {
        struct key_record *record = record_at(table, position);
        if (record->key == key)
            return record;
        position = record->next;
    }
    return NULL;
}

void *key_table_add(struct key_table *table, uint64_t key)
{
    uint32_t position = table->count;
    if (position == NONE || (position / KEY_TABLE_CHUNK == table->chunk_count && !add_chunk(table)))
        return NULL;

    struct key_record *record = memset(record_at(table, position), 0, table->record_size);
    *record = (struct key_record){.key = key, .next = NONE, .bucket = NONE};
    table->count++;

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

    struct key_record *last = record_at(table, table->count - 1);
    bool moves = last != hole;
    if (moves) {
        *link_to(table, last) = position;
        uint32_t bucket = hole->bucket;
        memcpy(hole, last, table->record_size);
        hole->bucket = bucket;
    }
    table->count--;
    file_chain(table, last->bucket);

    /* Half a chunk of slack saves a count that hovers at a boundary from allocating each time. */
    if (table->count + KEY_TABLE_CHUNK * 3 / 2 <= (size_t)table->chunk_count * KEY_TABLE_CHUNK)
        free(table->chunks[--table->chunk_count]);
    return moves;
}

size_t key_table_memory(const struct key_table *table)
{
    const size_t allocator_overhead = 16;
    return table->chunk_count * (KEY_TABLE_CHUNK * table->record_size + allocator_overhead) +
           table->chunk_capacity * sizeof *table->chunks;
}
