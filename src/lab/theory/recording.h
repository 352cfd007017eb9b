/* A whole trace in memory, for the methods that look ahead or that study objects one by one. */
#pragma once

#include "lab/trace/trace.h"

#define RECORDING_NEVER UINT32_MAX

/* The times of one object's requests, in order. */
struct series {
    const double *times;
    size_t count;
};

struct recorded_request {
    double time;
    uint32_t object;
    uint32_t next; /* the index of the object's next request, or RECORDING_NEVER */
};

/* A zeroed recording is empty and ready. */
struct recording {
    struct recorded_request *requests;
    uint32_t count;
    uint32_t objects;
    size_t allocated;
    struct series *series; /* by object */
    double *series_times;
    struct trace *trace; /* for the keys; NULL unless it was read from files */
    uint64_t limit;      /* if not 0, requests beyond this many are ignored */
    struct log_options log;
};

/* Takes requests in the order of time. Fails without memory, or beyond 2^32 requests. */
bool recording_add(struct recording *recording, const struct request *request, struct error *error);

/* Works out `next` and `series`, once, after the last of at least one request. Fails without
 * memory. */
bool recording_finish(struct recording *recording, struct error *error);

/* Adds the requests in the files, as trace_open reads them, and finishes. */
bool recording_read(struct recording *recording, char *const *paths, size_t count,
                    struct error *error);

/* The time of the last request. */
static inline double recording_end(const struct recording *recording)
{
    return recording->requests[recording->count - 1].time;
}

/* Needed after a failure too. */
void recording_free(struct recording *recording);

/* The part with from <= time < until. */
struct series series_between(struct series series, double from, double until);

/* The seconds from the previous request to request `index`; 0 for the first. */
static inline double series_gap(struct series series, size_t index)
{
    return index > 0 ? series.times[index] - series.times[index - 1] : 0;
}
