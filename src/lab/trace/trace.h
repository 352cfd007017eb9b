/* The requests in access logs and CSV traces, in the order of time.
 *
 * The files are read once, when the trace is opened. Requests wait in a temporary file, so a trace
 * knows its length and can be played again even if it came through a pipe, and its memory grows
 * only with the number of distinct keys. */
#pragma once

#include "base/error.h"
#include "base/str.h"

struct trace;

struct request {
    double time;     /* seconds from the start, never decreasing */
    uint64_t size;   /* at least 1 */
    uint32_t object; /* numbered densely from 0 */
};

struct trace_summary {
    uint64_t requests; /* at least 1 */
    uint64_t uncacheable_lines;
    uint64_t bad_lines;
    uint64_t object_bytes; /* the sum of each object's largest size */
    uint32_t objects;
    double start;   /* the whole second that times count from, on the files' own clock */
    double seconds; /* the last timestamp, from the start */
};

/* Reads the files, in any order and of any known format; "-" is standard input. Warns of bad lines
 * on standard error. NULL if a file cannot be read or has no usable line. */
struct trace *trace_open(char *const *paths, size_t count, struct error *error);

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
