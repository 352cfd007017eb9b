/* The requests in access logs and CSV traces, in the order of time.
 *
 * The files are read once, when the trace is opened. Requests wait in a temporary file, so a trace
 * knows its length and can be played again even if it came through a pipe, and its memory grows
 * only with the number of distinct keys. */
#pragma once

#include "base/error.h"
#include "base/str.h"
#include "lab/trace/entry.h"
#include "lab/trace/visitor.h"

struct trace;

/* How to read the files. Zeroed, it has their formats detected. */
struct log_options {
    const char *format;
    const char *fields;
    bool counts_heads; /* as requests, instead of leaving them out */
};

/* The two rows for --log-format and --log-fields, in a table of struct command_option. */
/* clang-format off */
#define LOG_OPTIONS(options) \
    {"log-format", "FORMAT", "the log's nginx log_format or Apache LogFormat (detected)", \
     .text = &(options)->format}, \
    {"log-fields", "FIELD=NAME,...", "its JSON members or columns, as in time=ts,url=req.path", \
     .text = &(options)->fields}
/* clang-format on */

struct request {
    double time;     /* seconds from the start, never decreasing */
    uint64_t size;   /* at least 1 */
    uint32_t object; /* numbered densely from 0 */
    bool is_head;    /* so the client is not sent those bytes */
    struct visitor visitor;
};

struct trace_summary {
    uint64_t requests; /* at least 1 */
    uint64_t heads;    /* among them */
    uint64_t uncacheable_lines;
    uint64_t omissions[OMISSION_COUNT]; /* which add up to those */
    uint64_t bad_lines;
    uint64_t object_bytes; /* the sum of each object's largest size */
    uint32_t objects;
    bool has_clients;
    double start;   /* the whole second that times count from, on the files' own clock */
    double seconds; /* the last timestamp, from the start */

    /* As told on standard error, each ending in a newline. They quote no line of a log. */
    struct str readings; /* which field was taken for what */
    struct str warnings;
};

/* Reads the files, in any order and of any known format; "-" is standard input. Tells on standard
 * error how it read them. NULL if the options are wrong, or if a file cannot be read or has no
 * usable line. */
struct trace *trace_open(char *const *paths, size_t count, const struct log_options *options,
                         struct error *error);

/* Accepts NULL. */
void trace_close(struct trace *trace);

const struct trace_summary *trace_summary(const struct trace *trace);

/* Calls `visit` for every request. Requests that share a whole-second timestamp are spread evenly
 * over that second, and objects are numbered in the order of their first requests. Returns false as
 * soon as `visit` does, or if the temporary file fails. */
bool trace_play(struct trace *trace,
                bool (*visit)(void *context, const struct request *request, struct error *error),
                void *context, struct error *error);

/* The URL or key, any bytes, of an object that has been visited. Valid until the trace is closed.
 */
struct str trace_key(const struct trace *trace, uint32_t object);

/* Gives the number and the largest size of the object with this key, and so numbers one that has
 * not been played yet. False if no request is for it. */
bool trace_find(struct trace *trace, struct str key, struct request *found);
