/* An external merge sort of requests by time. They go to a temporary file in sorted runs, and a
 * cursor merges the runs. A run needs memory only while the cursor is inside it.
 *
 * Requests of equal time keep the order of their lines. Between two batches, the one that began
 * earlier goes first, so the order in which rotated files are given makes no difference. */
#pragma once

#include <stdint.h>

#include "base/error.h"
#include "lab/trace/visitor.h"

struct spool;
struct spool_cursor;

struct spool_record {
    int64_t time;
    uint64_t size;
    uint32_t object;
    uint32_t order; /* the spool's own */
    struct visitor visitor;
};

/* The file is in $TMPDIR or /tmp, and has no name. */
struct spool *spool_create(struct error *error);

/* Accepts NULL. */
void spool_destroy(struct spool *spool);

bool spool_add(struct spool *spool, struct spool_record record, struct error *error);

/* Ends the batch of records from one file. */
bool spool_end_batch(struct spool *spool, struct error *error);

/* A cursor before the first record of the batches that have ended, of which there must be one.
 * Nothing may be added while it exists. NULL without memory. */
struct spool_cursor *spool_cursor_create(struct spool *spool);

/* Accepts NULL. */
void spool_cursor_destroy(struct spool_cursor *cursor);

/* The time of the next record, or INT64_MAX if there is none. */
int64_t spool_cursor_peek(const struct spool_cursor *cursor);

/* Takes the next record, which must exist. */
bool spool_cursor_take(struct spool_cursor *cursor, struct spool_record *record,
                       struct error *error);
