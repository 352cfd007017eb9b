#include "lab/trace/spool.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "lab/heap.h"

enum {
    RUN_RECORDS = 32768,
    BLOCK_RECORDS = 256,
};

struct run {
    uint64_t start; /* in records, from the start of the file */
    uint32_t count;
    int64_t first_time;
    int64_t batch_first_time;
    int64_t batch_last_time;
};

struct spool {
    FILE *file;
    const char *directory;
    struct run *runs;
    size_t run_count;
    size_t batch_start; /* the first run of the batch */
    int64_t batch_first_time;
    int64_t batch_last_time;
    uint64_t written;
    uint32_t waiting;
    bool disordered;
    struct spool_record records[RUN_RECORDS];
};

/* How far a cursor is into one run. */
struct reading {
    struct spool_record *block;
    uint32_t taken;
};

struct spool_cursor {
    const struct spool *spool;
    struct heap heap;
    struct reading readings[];
};

static bool fail(const struct spool *spool, struct error *error)
{
    return error_set(error, "cannot use a temporary file in %s (TMPDIR names another place): %s",
                     spool->directory, strerror(errno));
}

static FILE *open_unnamed(const char *directory)
{
    char *path;
    if (asprintf(&path, "%s/forecache-lab.XXXXXX", directory) < 0)
        return NULL;
    int descriptor = mkstemp(path);
    if (descriptor >= 0)
        unlink(path);
    free(path);
    FILE *file = descriptor >= 0 ? fdopen(descriptor, "w+") : NULL;
    if (descriptor >= 0 && !file)
        close(descriptor);
    return file;
}

struct spool *spool_create(struct error *error)
{
    struct spool *spool = calloc(1, sizeof *spool);
    if (!spool) {
        error_set(error, "out of memory");
        return NULL;
    }
    const char *directory = getenv("TMPDIR");
    spool->directory = directory && *directory ? directory : P_tmpdir;
    spool->file = open_unnamed(spool->directory);
    if (spool->file)
        return spool;
    fail(spool, error);
    free(spool);
    return NULL;
}

void spool_destroy(struct spool *spool)
{
    if (!spool)
        return;
    fclose(spool->file);
    free(spool->runs);
    free(spool);
}

static int compare_records(const void *left, const void *right)
{
    const struct spool_record *a = left, *b = right;
    if (a->time != b->time)
        return a->time < b->time ? -1 : 1;
    return a->order < b->order ? -1 : 1;
}

static int compare_runs(const void *left, const void *right)
{
    const struct run *a = left, *b = right;
    if (a->batch_first_time != b->batch_first_time)
        return a->batch_first_time < b->batch_first_time ? -1 : 1;
    if (a->batch_last_time != b->batch_last_time)
        return a->batch_last_time < b->batch_last_time ? -1 : 1;
    return a->start < b->start ? -1 : 1;
}

static bool write_run(struct spool *spool, struct error *error)
{
    struct run *runs = reallocarray(spool->runs, spool->run_count + 1, sizeof *runs);
    if (!runs)
        return error_set(error, "out of memory");
    spool->runs = runs;

    uint32_t count = spool->waiting;
    if (spool->disordered)
        qsort(spool->records, count, sizeof spool->records[0], compare_records);
    if (fwrite(spool->records, sizeof spool->records[0], count, spool->file) != count ||
        fflush(spool->file) != 0)
        return fail(spool, error);

    int64_t first = spool->records[0].time;
    int64_t last = spool->records[count - 1].time;
    bool opens_batch = spool->run_count == spool->batch_start;
    spool->batch_first_time = opens_batch ? first : MIN(spool->batch_first_time, first);
    spool->batch_last_time = opens_batch ? last : MAX(spool->batch_last_time, last);
    runs[spool->run_count++] =
        (struct run){.start = spool->written, .count = count, .first_time = first};
    spool->written += count;
    spool->waiting = 0;
    spool->disordered = false;
    return true;
}

bool spool_add(struct spool *spool, struct spool_record record, struct error *error)
{
    record.order = spool->waiting;
    spool->disordered |= spool->waiting && record.time < spool->records[spool->waiting - 1].time;
    spool->records[spool->waiting++] = record;
    return spool->waiting < RUN_RECORDS || write_run(spool, error);
}

bool spool_end_batch(struct spool *spool, struct error *error)
{
    if (spool->waiting && !write_run(spool, error))
        return false;
    for (; spool->batch_start < spool->run_count; spool->batch_start++) {
        spool->runs[spool->batch_start].batch_first_time = spool->batch_first_time;
        spool->runs[spool->batch_start].batch_last_time = spool->batch_last_time;
    }
    if (spool->run_count)
        qsort(spool->runs, spool->run_count, sizeof spool->runs[0], compare_runs);
    return true;
}

struct spool_cursor *spool_cursor_create(struct spool *spool)
{
    size_t count = spool->run_count;
    struct spool_cursor *cursor = calloc(1, sizeof *cursor + count * sizeof cursor->readings[0]);
    struct heap_item *items = calloc(count, sizeof *items);
    if (!cursor || !items) {
        free(cursor);
        free(items);
        return NULL;
    }
    for (uint32_t run = 0; run < count; run++)
        items[run] = (struct heap_item){spool->runs[run].first_time, run};
    cursor->spool = spool;
    cursor->heap = (struct heap){items, count};
    heap_build(&cursor->heap);
    return cursor;
}

void spool_cursor_destroy(struct spool_cursor *cursor)
{
    if (!cursor)
        return;
    for (size_t run = 0; run < cursor->spool->run_count; run++)
        free(cursor->readings[run].block);
    free(cursor->heap.items);
    free(cursor);
}

int64_t spool_cursor_peek(const struct spool_cursor *cursor)
{
    return cursor->heap.count ? cursor->heap.items[0].key : INT64_MAX;
}

static bool read_block(const struct spool *spool, const struct run *run, struct reading *reading,
                       struct error *error)
{
    size_t record_size = sizeof reading->block[0];
    if (!reading->block && !(reading->block = malloc(BLOCK_RECORDS * record_size)))
        return error_set(error, "out of memory");
    size_t length = MIN((uint32_t)BLOCK_RECORDS, run->count - reading->taken) * record_size;
    off_t offset = (off_t)((run->start + reading->taken) * record_size);
    return pread(fileno(spool->file), reading->block, length, offset) == (ssize_t)length ||
           fail(spool, error);
}

bool spool_cursor_take(struct spool_cursor *cursor, struct spool_record *record,
                       struct error *error)
{
    const struct spool *spool = cursor->spool;
    const struct run *run = &spool->runs[cursor->heap.items[0].stream];
    struct reading *reading = &cursor->readings[cursor->heap.items[0].stream];
    if (reading->taken == 0 && !read_block(spool, run, reading, error))
        return false;
    *record = reading->block[reading->taken++ % BLOCK_RECORDS];

    if (reading->taken == run->count) {
        free(reading->block);
        reading->block = NULL;
        heap_remove_least(&cursor->heap);
        return true;
    }
    if (reading->taken % BLOCK_RECORDS == 0 && !read_block(spool, run, reading, error))
        return false;
    heap_rekey_least(&cursor->heap, reading->block[reading->taken % BLOCK_RECORDS].time);
    return true;
}
