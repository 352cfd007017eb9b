/* Records of one size, found by key or by position.
 *
 * Positions are dense, so a uniform sample is one random number and a sweep is a loop. The table
 * grows and shrinks by one bucket at a time (Litwin, "Linear hashing"), so no call takes long
 * however large it is, and its memory follows its count. The buckets live in the records: the whole
 * overhead is the 16 bytes of struct key_record. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "policy/chunk_array.h"

/* The first member of every record. */
struct key_record {
    uint64_t key;
    uint32_t next;   /* the position of the next record in the same bucket */
    uint32_t bucket; /* the position of the first record in the bucket numbered like this place */
};

struct key_table {
    struct chunk_array records;
};

/* An empty table of records of `type`. */
#define KEY_TABLE_OF(type) ((struct key_table){CHUNK_ARRAY_OF(type)})

/* Leaves the table empty and ready for use again. */
void key_table_free(struct key_table *table);

/* NULL if there is no such record. */
void *key_table_find(const struct key_table *table, uint64_t key);

/* Where a record of the table lies. Costs as much as finding it. */
uint32_t key_table_position(const struct key_table *table, const void *record);

/* Adds a record at the end, zeroed but for its key, which must be new. NULL without memory. Moves
 * no record. */
void *key_table_add(struct key_table *table, uint64_t key);

/* Removes a record and moves the last one into its place. Returns true if one moved: whatever
 * pointed to that one must now point to `record`. */
bool key_table_remove(struct key_table *table, void *record);

/* The bytes that the table has allocated. */
size_t key_table_memory(const struct key_table *table);

static inline uint32_t key_table_count(const struct key_table *table)
{
    return table->records.count;
}

/* `position` is less than the count. */
static inline void *key_table_at(const struct key_table *table, uint32_t position)
{
    return chunk_array_at(&table->records, position);
}
