/* forecache-lab fit: a Hawkes process for each of a trace's busiest objects. */
#include <math.h>
#include <stdlib.h>

#include "base/buffer.h"
#include "lab/commands.h"
#include "lab/figures.h"
#include "lab/progress.h"
#include "lab/theory/hawkes_fit.h"

struct fitting {
    struct recording recording;
    const char *key;
    uint64_t top;
    double holdout;
    bool json;
};

/* Keys are any bytes. Percent-encoding keeps them valid as JSON and harmless on a terminal. */
static json_t *key_as_json(struct str key)
{
    struct buffer text = {0};
    buffer_append_printable(&text, key);
    json_t *value = json_string(buffer_terminate(&text));
    buffer_free(&text);
    return value;
}

/* Requests before this time are fitted. */
static double fitted_until(const struct fitting *fitting)
{
    return fitting->holdout > 0 ? (1 - fitting->holdout) * recording_end(&fitting->recording)
                                : INFINITY;
}

static struct series fitted_part(const struct fitting *fitting, uint32_t object)
{
    return series_between(fitting->recording.series[object], 0, fitted_until(fitting));
}

static json_t *fit_object(const struct fitting *fitting, uint32_t object, struct error *error)
{
    struct series series = fitting->recording.series[object];
    double tested_from = fitting->holdout > 0 ? fitted_until(fitting) : 0;
    struct hawkes_fit fit;
    struct hawkes_test test;
    if (!hawkes_fit(fitted_part(fitting, object), 0, &fit, error) ||
        !hawkes_test(&fit.hawkes, series, tested_from, &test, error))
        return NULL;
    const struct figure row[] = {
        FIGURE_COUNT("requests", series.count),
        FIGURE_NUMBER("base", fit.hawkes.base),
        FIGURE_NUMBER("jump", fit.hawkes.jump),
        FIGURE_NUMBER("decay", fit.hawkes.jump > 0 ? fit.hawkes.decay : NAN),
        FIGURE_NUMBER("branching", fit.hawkes.jump / fit.hawkes.decay),
        FIGURE_NUMBER("log_likelihood", fit.log_likelihood),
        FIGURE_NUMBER("ks_distance", test.distance),
        FIGURE_NUMBER("p_value", test.p_value),
        {"key", key_as_json(trace_key(fitting->recording.trace, object))},
    };
    return figures_as_json(row, COUNT_OF(row));
}

static int busiest_first(const void *a, const void *b, void *context)
{
    const struct series *series = context;
    uint32_t first = *(const uint32_t *)a, second = *(const uint32_t *)b;
    if (series[first].count != series[second].count)
        return series[first].count > series[second].count ? -1 : 1;
    return first < second ? -1 : 1;
}

/* Fills `objects` with those to fit, in order. Returns how many, or 0 with the reason. */
static size_t choose(const struct fitting *fitting, uint32_t *objects, struct error *error)
{
    const struct recording *recording = &fitting->recording;
    size_t named = 0, count = 0;
    for (uint32_t object = 0; object < recording->objects; object++) {
        if (fitting->key && !str_equal(trace_key(recording->trace, object), str_from(fitting->key)))
            continue;
        named++;
        if (hawkes_can_fit(fitted_part(fitting, object)))
            objects[count++] = object;
    }
    if (named == 0)
        error_set(error, "the trace has no request for '%s'", fitting->key);
    else if (count == 0)
        error_set(error, "nothing to fit: an object needs %d requests, at more than one time",
                  HAWKES_MIN_REQUESTS);
    qsort_r(objects, count, sizeof *objects, busiest_first, recording->series);
    return MIN(count, fitting->top);
}

static bool fit_objects(const struct fitting *fitting, struct error *error)
{
    uint32_t *objects = calloc(fitting->recording.objects, sizeof *objects);
    if (!objects)
        return error_set(error, "out of memory");
    size_t count = choose(fitting, objects, error);
    json_t *table = count > 0 ? json_array() : NULL;
    struct progress progress = progress_begin("fitting", count);
    for (size_t i = 0; table && i < count; i++) {
        table = figures_add_row(table, fit_object(fitting, objects[i], error));
        progress_set(&progress, i);
    }
    progress_end(&progress);
    free(objects);
    if (count == 0)
        return false;

    const struct figure figures[] = {
        FIGURE_COUNT("objects", fitting->recording.objects),
        {"fits", table},
    };
    return figures_print(figures_as_json(figures, COUNT_OF(figures)), fitting->json, error);
}

static bool fit(struct invocation *call, struct error *error)
{
    struct fitting fitting = {.top = 20};
    const struct command_option options[] = {
        {"top", "N", "fit this many objects, the busiest (20)", .count = &fitting.top,
         .positive = true},
        {"key", "URL", "fit this object alone", .text = &fitting.key},
        {"holdout", "FRACTION", "test on this last part of the time, and fit on the rest (0)",
         .number = &fitting.holdout, .at_most = 0.99},
        LOG_OPTIONS(&fitting.recording.log),
        figures_json_option(&fitting.json),
    };
    command_parse(call, options, COUNT_OF(options));
    bool done = recording_read(&fitting.recording, call->words, call->count, error) &&
                fit_objects(&fitting, error);
    recording_free(&fitting.recording);
    return done;
}

const struct command fit_command = {
    .name = "fit",
    .operands = "TRACE...",
    .summary = "Fit a Hawkes process to each object by maximum likelihood, and test the fit",
    .run = fit,
};
