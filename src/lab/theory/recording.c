#include "lab/theory/recording.h"

#include <stdlib.h>

#define FIRST_ALLOCATION 1024

bool recording_add(struct recording *recording, const struct request *request, struct error *error)
{
    if (recording->limit > 0 && recording->count == recording->limit)
        return true;
    if (recording->count == RECORDING_NEVER - 1)
        return error_set(error, "cannot hold more than %u requests in memory", recording->count);
    if (recording->count == recording->allocated) {
        size_t allocated = MAX(FIRST_ALLOCATION, 2 * recording->allocated);
        void *grown = reallocarray(recording->requests, allocated, sizeof *recording->requests);
        if (!grown)
            return error_set(error, "out of memory after %u requests", recording->count);
        recording->requests = grown;
        recording->allocated = allocated;
    }
    recording->requests[recording->count++] =
        (struct recorded_request){request->time, request->object, RECORDING_NEVER};
    recording->objects = MAX(recording->objects, request->object + 1);
    return true;
}

/* Leaves the index of each object's first request in `first`. */
static void link_requests(struct recording *recording, uint32_t *first)
{
    for (uint32_t object = 0; object < recording->objects; object++)
        first[object] = RECORDING_NEVER;
    for (uint32_t i = recording->count; i-- > 0;) {
        struct recorded_request *request = &recording->requests[i];
        request->next = first[request->object];
        first[request->object] = i;
    }
}

static void gather_series(struct recording *recording, const uint32_t *first)
{
    double *end = recording->series_times;
    for (uint32_t object = 0; object < recording->objects; object++) {
        double *start = end;
        for (uint32_t i = first[object]; i != RECORDING_NEVER; i = recording->requests[i].next)
            *end++ = recording->requests[i].time;
        recording->series[object] = (struct series){start, (size_t)(end - start)};
    }
}

bool recording_finish(struct recording *recording, struct error *error)
{
    uint32_t *first = calloc(recording->objects, sizeof *first);
    recording->series = calloc(recording->objects, sizeof *recording->series);
    recording->series_times = calloc(recording->count, sizeof *recording->series_times);
    bool allocated = first && recording->series && recording->series_times;
    if (allocated) {
        link_requests(recording, first);
        gather_series(recording, first);
    }
    free(first);
    return allocated || error_set(error, "out of memory");
}

static bool visit(void *recording, const struct request *request, struct error *error)
{
    return recording_add(recording, request, error);
}

bool recording_read(struct recording *recording, char *const *paths, size_t count,
                    struct error *error)
{
    recording->trace = trace_open(paths, count, &recording->log, error);
    return recording->trace && trace_play(recording->trace, visit, recording, error) &&
           recording_finish(recording, error);
}

void recording_free(struct recording *recording)
{
    trace_close(recording->trace);
    free(recording->requests);
    free(recording->series);
    free(recording->series_times);
    *recording = (struct recording){0};
}

struct series series_between(struct series series, double from, double until)
{
    while (series.count > 0 && series.times[0] < from)
        series = (struct series){series.times + 1, series.count - 1};
    while (series.count > 0 && series.times[series.count - 1] >= until)
        series.count--;
    return series;
}
