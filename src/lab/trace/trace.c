#include "lab/trace/trace.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/check.h"
#include "base/log.h"
#include "lab/path.h"
#include "lab/progress.h"
#include "lab/trace/catalogue.h"
#include "lab/trace/line_parser.h"
#include "lab/trace/lines.h"
#include "lab/trace/spool.h"
#include "lab/trace/timestamp.h"

enum {
    LONGEST_EXCERPT = 200
};

struct trace {
    struct trace_summary summary;
    struct catalogue catalogue;
    struct spool *spool;
    int64_t earliest, latest, start;

    /* The catalogue's positions follow the order of the files and lines. Objects are numbered
     * afresh as they are played, so that this order cannot sway a policy that hashes its keys. */
    uint32_t *object_after; /* by position: the object's number plus 1, or 0 until it is played */
    uint32_t *position_of;  /* by object */
    uint32_t numbered;
};

/* What became of the lines of one file. */
struct tally {
    uint64_t lines[LINE_BAD + 1]; /* by enum line_kind */
    struct error first_bad;
};

static bool add_request(struct trace *trace, const struct logged_request *request,
                        struct error *error)
{
    struct catalogue_item *item = catalogue_enter(&trace->catalogue, request->key);
    if (!item)
        return error_set(error, "out of memory");
    item->largest_size = MAX(item->largest_size, request->size);
    trace->earliest = MIN(trace->earliest, request->time);
    trace->latest = MAX(trace->latest, request->time);
    struct spool_record record = {request->time, request->size, item->position, 0};
    return spool_add(trace->spool, record, error);
}

static bool read_lines(struct trace *trace, struct lines *lines, struct tally *tally,
                       struct progress *progress, struct error *error)
{
    struct line_parser parser = {0};
    bool healthy = true;
    for (struct str line; healthy && lines_next(lines, &line, error); progress_step(progress)) {
        struct logged_request request;
        struct error flaw;
        enum line_kind kind = LINE_BAD;
        if (line.len < LONGEST_LINE)
            kind = line_parser_read(&parser, line, &request, &flaw);
        else
            error_set(&flaw, "it is longer than %zu bytes", LONGEST_LINE);

        if (line_parser_failed(&parser))
            healthy = error_set(error, "out of memory");
        else if (kind == LINE_REQUEST)
            healthy = add_request(trace, &request, error);
        else if (kind == LINE_BAD && !tally->lines[LINE_BAD])
            error_set(&tally->first_bad, "line %" PRIu64 ": %s: %.*s", lines->number, flaw.message,
                      STR_FORMAT(str_take(line, LONGEST_EXCERPT)));
        tally->lines[kind]++;
    }
    line_parser_free(&parser);
    return healthy && !lines->failed && spool_end_batch(trace->spool, error);
}

/* A file with no line at all passes here: a log that has just been rotated is empty. */
static bool read_file(struct trace *trace, const char *path, struct progress *progress,
                      struct error *error)
{
    const char *name = strcmp(path, "-") == 0 ? "standard input" : path;
    struct lines lines;
    if (!lines_open(&lines, path, error))
        return error_wrap(error, "%s", name);
    struct tally tally = {0};
    bool complete = read_lines(trace, &lines, &tally, progress, error);
    lines_close(&lines);
    progress_end(progress);
    if (!complete)
        return error_wrap(error, "%s", name);

    uint64_t bad = tally.lines[LINE_BAD];
    if (bad && !tally.lines[LINE_REQUEST] && !tally.lines[LINE_UNCACHEABLE])
        return error_set(error, "%s has no usable line; %s", name, tally.first_bad.message);
    if (bad)
        log_warning("%s: skipped %" PRIu64 " bad %s %s", name, bad,
                    bad == 1 ? "line," : "lines; the first is", tally.first_bad.message);
    trace->summary.requests += tally.lines[LINE_REQUEST];
    trace->summary.uncacheable_lines += tally.lines[LINE_UNCACHEABLE];
    trace->summary.bad_lines += bad;
    return true;
}

/* Overlapping patterns, such as `access.log access.log*`, would make every request a hit. */
static bool is_repeated(char *const *paths, size_t index)
{
    for (size_t earlier = 0; earlier < index; earlier++)
        if (path_is_same_file(paths[earlier], paths[index]))
            return true;
    return false;
}

static bool read_files(struct trace *trace, char *const *paths, size_t count, struct error *error)
{
    struct progress progress = progress_begin("lines read", 0);
    for (size_t i = 0; i < count; i++) {
        if (is_repeated(paths, i))
            log_warning("%s is given more than once, and read once", paths[i]);
        else if (!read_file(trace, paths[i], &progress, error))
            return false;
    }
    if (trace->summary.requests)
        return true;

    const char *name = count == 1 && strcmp(paths[0], "-") != 0 ? paths[0] : "the input";
    if (!trace->summary.uncacheable_lines)
        return error_set(error, "%s has no usable line: it is empty, or has only a header", name);
    return error_set(error,
                     "%s has no usable line: none of its %" PRIu64
                     " requests is a GET that was answered with 200 or 304",
                     name, trace->summary.uncacheable_lines);
}

/* A spreadsheet's date cell, saved as a number, counts days from 1900. */
static bool looks_like_serial_dates(const struct trace_summary *summary)
{
    double year_2000 = 36526, year_2050 = 54789, days_in_a_log = 100;
    return summary->start >= year_2000 && summary->start < year_2050 &&
           summary->seconds < days_in_a_log;
}

static bool summarise(struct trace *trace, struct error *error)
{
    struct trace_summary *summary = &trace->summary;
    int64_t second = trace->earliest / NANOSECONDS - (trace->earliest % NANOSECONDS < 0);
    trace->start = second * NANOSECONDS;
    summary->start = (double)second;
    summary->seconds = (double)(trace->latest - trace->start) / NANOSECONDS;
    summary->objects = key_table_count(&trace->catalogue.items);
    CHECK(summary->objects > 0);

    if (looks_like_serial_dates(summary))
        log_warning("times near %.0f are read as seconds; if they are a spreadsheet's days, save "
                    "them as dates",
                    summary->start);

    bool has_sizes = false;
    for (uint32_t position = 0; position < summary->objects; position++) {
        struct catalogue_item *item = catalogue_at(&trace->catalogue, position);
        has_sizes |= item->largest_size > 0;
        item->largest_size = MAX(item->largest_size, 1);
        summary->object_bytes += item->largest_size;
    }
    if (!has_sizes)
        log_warning("no line gives a size (a column named size or bytes): each object counts as 1");

    trace->object_after = calloc(summary->objects, sizeof *trace->object_after);
    trace->position_of = calloc(summary->objects, sizeof *trace->position_of);
    return (trace->object_after && trace->position_of) || error_set(error, "out of memory");
}

struct trace *trace_open(char *const *paths, size_t count, struct error *error)
{
    struct trace *trace = malloc(sizeof *trace);
    if (!trace) {
        error_set(error, "out of memory");
        return NULL;
    }
    *trace = (struct trace){.earliest = INT64_MAX, .latest = INT64_MIN};
    trace->spool = spool_create(error);
    if (trace->spool && catalogue_init(&trace->catalogue, error) &&
        read_files(trace, paths, count, error) && summarise(trace, error))
        return trace;
    trace_close(trace);
    return NULL;
}

void trace_close(struct trace *trace)
{
    if (!trace)
        return;
    spool_destroy(trace->spool);
    catalogue_free(&trace->catalogue);
    free(trace->object_after);
    free(trace->position_of);
    free(trace);
}

const struct trace_summary *trace_summary(const struct trace *trace)
{
    return &trace->summary;
}

struct str trace_key(const struct trace *trace, uint32_t object)
{
    const struct catalogue *catalogue = &trace->catalogue;
    return catalogue_key(catalogue, catalogue_at(catalogue, trace->position_of[object]));
}

static struct request as_request(struct trace *trace, const struct spool_record *record)
{
    uint32_t position = record->object;
    if (!trace->object_after[position]) {
        trace->position_of[trace->numbered++] = position;
        trace->object_after[position] = trace->numbered;
    }
    return (struct request){
        .time = (double)(record->time - trace->start) / NANOSECONDS,
        .size =
            record->size ? record->size : catalogue_at(&trace->catalogue, position)->largest_size,
        .object = trace->object_after[position] - 1,
    };
}

/* The scout runs ahead to count the requests of one timestamp, so that none need be held. */
struct playing {
    struct spool_cursor *scout;
    struct spool_cursor *player;
    bool (*visit)(void *context, const struct request *request, struct error *error);
    void *context;
};

static bool play_timestamp(struct trace *trace, const struct playing *playing, struct error *error)
{
    struct spool_record record;
    int64_t time = spool_cursor_peek(playing->scout);
    uint64_t count = 0;
    for (; spool_cursor_peek(playing->scout) == time; count++)
        if (!spool_cursor_take(playing->scout, &record, error))
            return false;

    /* Among finer timestamps, the spreading stops short of the next one. */
    int64_t end = MIN(time + NANOSECONDS, spool_cursor_peek(playing->scout));
    double spacing = time % NANOSECONDS ? 0 : (double)(end - time) / (double)count;
    for (uint64_t i = 0; i < count; i++) {
        if (!spool_cursor_take(playing->player, &record, error))
            return false;
        record.time += (int64_t)(spacing * (double)i);
        struct request request = as_request(trace, &record);
        if (!playing->visit(playing->context, &request, error))
            return false;
    }
    return true;
}

bool trace_play(struct trace *trace,
                bool (*visit)(void *context, const struct request *request, struct error *error),
                void *context, struct error *error)
{
    struct playing playing = {spool_cursor_create(trace->spool), spool_cursor_create(trace->spool),
                              visit, context};
    bool healthy = (playing.scout && playing.player) || error_set(error, "out of memory");
    while (healthy && spool_cursor_peek(playing.scout) != INT64_MAX)
        healthy = play_timestamp(trace, &playing, error);
    spool_cursor_destroy(playing.scout);
    spool_cursor_destroy(playing.player);
    return healthy;
}
