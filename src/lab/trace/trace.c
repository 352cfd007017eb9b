#include "lab/trace/trace.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/check.h"
#include "base/log.h"
#include "lab/path.h"
#include "lab/progress.h"
#include "lab/trace/catalogue.h"
#include "lab/trace/findings.h"
#include "lab/trace/lines.h"
#include "lab/trace/spool.h"
#include "lab/trace/timestamp.h"

enum {
    LONGEST_EXCERPT = 200
};

/* In the spool, a HEAD has this in place of a size, which its line does not tell. */
static const uint64_t HEAD_MARK = UINT64_MAX;

struct trace {
    struct trace_summary summary;
    struct catalogue catalogue;
    struct spool *spool;
    struct findings findings;
    int64_t earliest, latest, start;

    /* The catalogue's positions follow the order of the files and lines. Objects are numbered
     * afresh as they are played, so that this order cannot sway a policy that hashes its keys. */
    uint32_t *object_after; /* by position: the object's number plus 1, or 0 until it is played */
    uint32_t *position_of;  /* by object */
    uint32_t numbered;
};

struct reader {
    struct trace *trace;
    struct line_parser *parser;
    bool counts_heads;
    struct progress progress;
};

/* What became of the lines of one file. */
struct tally {
    const char *name;
    uint64_t lines[LINE_BAD + 1]; /* by enum line_kind */
    struct error first_bad;
};

static bool add_request(struct trace *trace, const struct parsed_line *parsed, struct error *error)
{
    const struct logged_request *request = &parsed->request;
    struct catalogue_item *item = catalogue_enter(&trace->catalogue, request->key);
    if (!item)
        return error_set(error, "out of memory");
    item->largest_size = MAX(item->largest_size, request->size);
    trace->earliest = MIN(trace->earliest, request->time);
    trace->latest = MAX(trace->latest, request->time);
    trace->summary.heads += request->is_head;
    struct spool_record record = {request->time, request->is_head ? HEAD_MARK : request->size,
                                  item->position, 0, visitor_of(&parsed->entry, request->has_host)};
    trace->summary.has_clients |= record.visitor.address != 0;
    return spool_add(trace->spool, record, error);
}

static void count_bad_line(struct tally *tally, uint64_t number, const char *flaw, struct str line)
{
    if (tally->lines[LINE_BAD]++)
        return;
    struct buffer text = {0};
    buffer_append_printable(&text, str_from(flaw));
    buffer_append(&text, line.len ? STR(": ") : STR(""));
    buffer_append_printable(&text, str_take(line, LONGEST_EXCERPT));
    error_set(&tally->first_bad, "line %" PRIu64 ": %.*s", number, STR_FORMAT(buffer_str(&text)));
    buffer_free(&text);
}

static bool read_line(struct reader *reader, struct str line, uint64_t number, struct tally *tally,
                      struct error *error)
{
    struct trace *trace = reader->trace;
    struct parsed_line parsed;
    struct error flaw;
    enum line_kind kind = LINE_BAD;
    if (line.len < LONGEST_LINE)
        kind = line_parser_read(reader->parser, line, &parsed, &flaw);
    else
        error_set(&flaw, "it is longer than %zu bytes", LONGEST_LINE);
    if (line_parser_failed(reader->parser))
        return error_set(error, "out of memory");
    if (kind == LINE_BAD) {
        count_bad_line(tally, number, flaw.message, line);
        return true;
    }

    if (kind == LINE_REQUEST && parsed.request.is_head && !reader->counts_heads) {
        kind = LINE_UNCACHEABLE;
        parsed.request.omission = OMITTED_HEAD;
    }
    tally->lines[kind]++;
    if (kind == LINE_UNCACHEABLE)
        trace->summary.omissions[parsed.request.omission]++;
    if (kind != LINE_REQUEST)
        return true;
    findings_note(&trace->findings, tally->name, &parsed);
    return add_request(trace, &parsed, error);
}

static bool read_lines(struct reader *reader, struct lines *lines, struct tally *tally,
                       struct error *error)
{
    for (struct str line; lines_next(lines, &line, error); progress_step(&reader->progress))
        if (!read_line(reader, line, lines->number, tally, error))
            return false;
    if (!line_parser_end_file(reader->parser))
        count_bad_line(tally, lines->number, "the file ends inside a record", STR(""));
    return !lines->failed && spool_end_batch(reader->trace->spool, error);
}

/* A file with no line at all passes here: a log that has just been rotated is empty. */
static bool read_file(struct reader *reader, const char *path, struct error *error)
{
    struct trace *trace = reader->trace;
    const char *name = strcmp(path, "-") == 0 ? "standard input" : path;
    struct lines lines;
    if (!lines_open(&lines, path, error))
        return error_wrap(error, "%s", name);
    struct tally tally = {.name = name};
    bool complete = read_lines(reader, &lines, &tally, error);
    lines_close(&lines);
    progress_end(&reader->progress);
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

static bool read_files(struct reader *reader, char *const *paths, size_t count, struct error *error)
{
    const struct trace *trace = reader->trace;
    for (size_t i = 0; i < count; i++) {
        if (is_repeated(paths, i))
            log_warning("%s is given more than once, and read once", paths[i]);
        else if (!read_file(reader, paths[i], error))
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

static bool read_logs(struct trace *trace, char *const *paths, size_t count,
                      const struct log_options *options, struct error *error)
{
    struct vocabulary *vocabulary = vocabulary_create(options->fields, error);
    if (!vocabulary)
        return false;
    struct reader reader = {trace, line_parser_create(options->format, vocabulary, error),
                            options->counts_heads, progress_begin("lines read", 0)};
    bool done = reader.parser && read_files(&reader, paths, count, error) &&
                findings_conclude(&trace->findings, vocabulary, error);
    line_parser_destroy(reader.parser);
    vocabulary_destroy(vocabulary);
    return done;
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
        findings_warn(&trace->findings,
                      "times near %.0f are read as seconds; if they are a spreadsheet's days, save "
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
        findings_warn(&trace->findings, "no line gives a size (a column named size or bytes): each "
                                        "object counts as 1");
    summary->readings = buffer_str(&trace->findings.readings);
    summary->warnings = buffer_str(&trace->findings.warnings);

    trace->object_after = calloc(summary->objects, sizeof *trace->object_after);
    trace->position_of = calloc(summary->objects, sizeof *trace->position_of);
    return (trace->object_after && trace->position_of) || error_set(error, "out of memory");
}

struct trace *trace_open(char *const *paths, size_t count, const struct log_options *options,
                         struct error *error)
{
    struct trace *trace = malloc(sizeof *trace);
    if (!trace) {
        error_set(error, "out of memory");
        return NULL;
    }
    *trace = (struct trace){.earliest = INT64_MAX, .latest = INT64_MIN};
    trace->spool = spool_create(error);
    if (trace->spool && catalogue_init(&trace->catalogue, error) &&
        read_logs(trace, paths, count, options, error) && summarise(trace, error))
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
    findings_free(&trace->findings);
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
    bool is_head = record->size == HEAD_MARK;
    return (struct request){
        .time = (double)(record->time - trace->start) / NANOSECONDS,
        .size = record->size && !is_head ? record->size
                                         : catalogue_at(&trace->catalogue, position)->largest_size,
        .object = trace->object_after[position] - 1,
        .is_head = is_head,
        .visitor = record->visitor,
    };
}

bool trace_find(struct trace *trace, struct str key, struct request *found)
{
    const struct catalogue_item *item = catalogue_find(&trace->catalogue, key);
    if (item)
        *found = as_request(trace, &(struct spool_record){.object = item->position});
    return item != NULL;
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
