/* The histories of absent objects, within a limit.
 *
 * When it is full, objects that were requested only once make way as long as they hold a quarter of
 * it. A scan of one-time URLs can therefore displace no more than that, and newcomers always have
 * that much room in which to prove themselves. */
#pragma once

#include "base/random.h"
#include "hazard/history.h"
#include "policy/key_table.h"

struct archived {
    struct key_record record;
    struct history history;
};

/* What one record costs at most, with its share of the table's own memory. */
#define ARCHIVED_BYTES (sizeof(struct archived) + 1)

struct archive {
    struct key_table records;
    uint32_t singles; /* records of one request */
};

#define ARCHIVE_EMPTY ((struct archive){.records = KEY_TABLE_OF(struct archived)})

/* `key` must be new. Without memory, the history is lost. */
void archive_add(struct archive *archive, uint64_t key, const struct history *history);

/* Moves another record into the place of this one. */
void archive_remove(struct archive *archive, struct archived *archived);

/* To be called before a request is added to an archived history. */
static inline void archive_note_request(struct archive *archive, const struct archived *archived)
{
    archive->singles -= archived->history.requests == 1;
}

/* The record that should make way: the least promising of a sample. The archive is not empty. */
struct archived *archive_choose(const struct archive *archive, struct random *random, double now);
