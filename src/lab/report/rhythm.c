#include "lab/report/rhythm.h"

#include <math.h>
#include <stdlib.h>

/* A variation must differ from 1 by this much to matter, and by two standard errors to be believed.
 * Logs' whole seconds pull a busy object's variation down a little, hence the wider margin below.
 */
static const double REGULAR_MARGIN = 0.4;
static const double BURSTY_MARGIN = 0.15;

struct gaps {
    uint64_t requests;
    double first, last;
    double last_gap;
    double variation_sum;
};

static bool observe(void *context, const struct request *request, UNUSED struct error *error)
{
    struct gaps *gaps = (struct gaps *)context + request->object;
    double gap = request->time - gaps->last;
    if (gaps->requests == 0) {
        gaps->first = request->time;
    } else if (gaps->requests > 1) {
        double both = gap + gaps->last_gap;
        double contrast = both > 0 ? (gap - gaps->last_gap) / both : 1;
        gaps->variation_sum += 3 * contrast * contrast;
    }
    gaps->requests++;
    gaps->last = request->time;
    gaps->last_gap = gap;
    return true;
}

/* Of the variation, if the requests were a Poisson process. */
static double standard_error(uint64_t requests)
{
    return 1 / sqrt((double)(requests - 2));
}

static enum rhythm classify(const struct predictable_object *candidate)
{
    double doubt = 2 * standard_error(candidate->requests);
    if (candidate->variation < 1 - fmax(REGULAR_MARGIN, doubt))
        return RHYTHM_REGULAR;
    return candidate->variation > 1 + fmax(BURSTY_MARGIN, doubt) ? RHYTHM_BURSTY
                                                                 : RHYTHM_MEMORYLESS;
}

/* Lower is better. Of two equally regular objects, the one with more evidence wins. */
static double unpredictability(const struct predictable_object *candidate)
{
    return candidate->variation + standard_error(candidate->requests);
}

static void rank(struct rhythm_survey *survey, const struct predictable_object *candidate)
{
    struct predictable_object *ranked = survey->predictable;
    size_t at = survey->predictable_count;
    survey->predictable_count += at < RHYTHM_MOST_PREDICTABLE;
    for (; at > 0 && unpredictability(candidate) < unpredictability(&ranked[at - 1]); at--)
        if (at < RHYTHM_MOST_PREDICTABLE)
            ranked[at] = ranked[at - 1];
    if (at < RHYTHM_MOST_PREDICTABLE)
        ranked[at] = *candidate;
}

static void count_object(struct rhythm_survey *survey, uint32_t object, const struct gaps *gaps)
{
    enum rhythm rhythm = RHYTHM_UNKNOWN;
    if (gaps->requests >= RHYTHM_FEWEST_REQUESTS) {
        struct predictable_object candidate = {
            .object = object,
            .requests = gaps->requests,
            .mean_gap = (gaps->last - gaps->first) / (double)(gaps->requests - 1),
            .variation = gaps->variation_sum / (double)(gaps->requests - 2),
        };
        rhythm = classify(&candidate);
        if (rhythm == RHYTHM_REGULAR)
            rank(survey, &candidate);
    }
    survey->requests[rhythm] += gaps->requests;
    survey->objects[rhythm]++;
}

bool rhythm_survey(struct trace *trace, struct rhythm_survey *survey, struct error *error)
{
    uint32_t objects = trace_summary(trace)->objects;
    struct gaps *gaps = calloc(objects, sizeof *gaps);
    if (!gaps)
        return error_set(error, "out of memory");
    bool played = trace_play(trace, observe, gaps, error);
    *survey = (struct rhythm_survey){0};
    for (uint32_t object = 0; played && object < objects; object++)
        count_object(survey, object, &gaps[object]);
    free(gaps);
    return played;
}
