#include "lab/theory/pfoo.h"

#include <stdlib.h>

#include "base/macros.h"

/* A request that could be a hit. */
struct reuse {
    double cost; /* in room times requests */
    double bytes;
    double gain; /* under the objective in hand */
};

struct last_request {
    uint64_t number; /* from 1; 0 if there has been none */
    uint64_t room;
};

struct survey {
    struct pfoo_terms terms;
    struct last_request *last; /* by object */
    struct reuse *reuses;
    size_t reuse_count;
    uint64_t requests;
    double bytes;
};

/* A hit may be on a copy of any earlier size, so the least of them keeps this a bound. */
static bool note_request(void *context, const struct request *request, UNUSED struct error *error)
{
    struct survey *survey = context;
    struct last_request *last = &survey->last[request->object];
    survey->requests++;
    survey->bytes += (double)request->size;
    if (last->number > 0 && last->room <= survey->terms.capacity) {
        double cost = (double)last->room * (double)(survey->requests - last->number);
        survey->reuses[survey->reuse_count++] = (struct reuse){cost, (double)request->size, 1};
    }
    uint64_t room = survey->terms.unit_sizes ? 1 : request->size;
    *last = (struct last_request){survey->requests, last->number ? MIN(last->room, room) : room};
    return true;
}

static int by_cost_of_gain(const void *first, const void *second)
{
    const struct reuse *a = first, *b = second;
    double difference = a->cost * b->gain - b->cost * a->gain;
    return (difference > 0) - (difference < 0);
}

/* The last reuse counts in part, as in any fractional knapsack. */
static double greatest_gain(struct survey *survey)
{
    qsort(survey->reuses, survey->reuse_count, sizeof *survey->reuses, by_cost_of_gain);
    double budget = (double)survey->terms.capacity * (double)survey->requests;
    double gain = 0;
    for (size_t i = 0; i < survey->reuse_count && budget > 0; i++) {
        const struct reuse *reuse = &survey->reuses[i];
        gain += reuse->gain * MIN(budget / reuse->cost, 1);
        budget -= reuse->cost;
    }
    return gain;
}

static struct pfoo_bound conclude(struct survey *survey)
{
    double hits = greatest_gain(survey);
    for (size_t i = 0; i < survey->reuse_count; i++)
        survey->reuses[i].gain = survey->reuses[i].bytes;
    return (struct pfoo_bound){hits / (double)survey->requests,
                               greatest_gain(survey) / survey->bytes};
}

bool pfoo_bound(struct trace *trace, struct pfoo_terms terms, struct pfoo_bound *bound,
                struct error *error)
{
    const struct trace_summary *summary = trace_summary(trace);
    struct survey survey = {
        .terms = terms,
        .last = calloc(summary->objects, sizeof *survey.last),
        .reuses = calloc(summary->requests, sizeof *survey.reuses),
    };
    bool done = false;
    if (survey.last && survey.reuses)
        done = trace_play(trace, note_request, &survey, error);
    else
        error_set(error, "out of memory");
    if (done)
        *bound = conclude(&survey);
    free(survey.last);
    free(survey.reuses);
    return done;
}
