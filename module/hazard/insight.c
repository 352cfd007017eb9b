#include "hazard/insight.h"

#include <float.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/macros.h"
#include "hazard/prefetch.h"

/* Curves are means over at most this many members and as many archived objects. */
#define SAMPLE 96U

/* They run from 1/16 of a mean gap to 8 mean gaps. */
#define POINTS_A_DOUBLING 8
#define POINTS (7 * POINTS_A_DOUBLING + 1)
#define FIRST_AGE (1.0 / 16)

/* Where the names of the kinds change. */
#define TIMER_DEVIATION 0.1F
#define BURSTY_SHARE 0.15F

enum kind {
    KIND_TIMER,
    KIND_REGULAR,
    KIND_RANDOM,
    KIND_BURSTY,
    KIND_COUNT,
};

static const char *const kind_names[KIND_COUNT] = {"timer", "regular", "random", "bursty"};

static float typical_gap(const struct history *history)
{
    return history_is_rhythmic(history) ? history->period : history_mean_gap(history);
}

/* The age from which the hazard stays under `rent`. */
static float last_profitable_age(const struct curve *curve, float rent)
{
    int step = curve->steps;
    while (step > 0 && curve->hazard[step - 1] < rent)
        step--;
    return step == curve->steps ? INFINITY : curve->edge[step];
}

static void describe(struct hazard *hazard, const struct member *member, double price,
                     struct forecache_forecast *forecast)
{
    const struct history *history = &member->history;
    struct curve curve;
    model_predict(&hazard->model, history, &curve);
    struct terms terms = member_terms(hazard, member);
    if (!member->present)
        terms.expiry = terms.age + terms.lifetime;

    *forecast = (struct forecache_forecast){
        .requests = history->requests,
        .idle = MAX(hazard->now - history->last, 0),
        .mean_gap = history->requests > 1 ? typical_gap(history) : NAN,
        .hazard = curve.hazard[curve_step(&curve, terms.age)],
        .index = value_keep(&curve, &terms, FLT_MAX).rent / member_bulk(hazard, member),
        .fetch_at = NAN,
        .keep_until =
            history->last + last_profitable_age(&curve, member_rent(hazard, member, price)),
    };
}

bool insight_forecast(struct hazard *hazard, forecache_key key, double price,
                      struct forecache_forecast *forecast)
{
    const struct member *member = key_table_find(&hazard->roster.members, key);
    if (member) {
        describe(hazard, member, price, forecast);
        double time = prefetch_expected_time(hazard, member);
        forecast->fetch_at = isfinite(time) ? time : NAN;
        return true;
    }
    const struct archived *archived = key_table_find(&hazard->archive.records, key);
    if (archived) {
        struct member stand_in = member_stand_in(&archived->history);
        describe(hazard, &stand_in, price, forecast);
    }
    return archived;
}

static enum kind kind_of(const struct history *history)
{
    if (history_is_rhythmic(history))
        return history_share(history->deviation) < TIMER_DEVIATION ? KIND_TIMER : KIND_REGULAR;
    return history_share(history->burstiness) < BURSTY_SHARE ? KIND_RANDOM : KIND_BURSTY;
}

struct sampled {
    const struct history *history;
    int group; /* its kind, and its typical gap to within a factor of eight */
};

static int by_group(const void *a, const void *b)
{
    return ((const struct sampled *)a)->group - ((const struct sampled *)b)->group;
}

/* Adds evenly spaced records that have gaps to show, and returns how many. */
static size_t sample(const struct key_table *table, size_t history_offset, struct sampled *samples)
{
    uint32_t count = key_table_count(table);
    size_t taken = 0;
    for (uint64_t position = 0; position < count; position += count / SAMPLE + 1) {
        const char *record = key_table_at(table, (uint32_t)position);
        const struct history *history = (const void *)(record + history_offset);
        if (history->requests < 3 || typical_gap(history) <= 0)
            continue;
        int scale = traits_clock_bin(typical_gap(history)) / 3;
        samples[taken++] = (struct sampled){history, scale * KIND_COUNT + (int)kind_of(history)};
    }
    return taken;
}

static void write_label(char *label, size_t size, enum kind kind, double gap)
{
    static const struct {
        double seconds;
        const char *name;
    } units[] = {{1e-3, "ms"}, {1, "s"}, {60, "min"}, {3600, "h"}, {86400, "d"}};
    size_t unit = 0;
    while (unit + 1 < COUNT_OF(units) && gap >= units[unit + 1].seconds)
        unit++;
    double number = gap / units[unit].seconds;
    snprintf(label, size, number < 10 ? "%s, about every %.2g %s" : "%s, about every %.0f %s",
             kind_names[kind], number, units[unit].name);
}

static void show_group(struct hazard *hazard, const struct sampled *group, size_t count,
                       void (*visit)(void *context, const struct forecache_curve *curve),
                       void *context)
{
    const double half_step = exp2(0.5 / POINTS_A_DOUBLING);
    double age[POINTS];
    for (int point = 0; point < POINTS; point++)
        age[point] = FIRST_AGE * exp2((double)point / POINTS_A_DOUBLING);

    double mean[POINTS] = {0};
    double requests = 0;
    double gaps = 0;
    for (size_t i = 0; i < count; i++) {
        struct curve curve;
        model_predict(&hazard->model, group[i].history, &curve);
        double gap = typical_gap(group[i].history);
        for (int point = 0; point < POINTS; point++) {
            double from = age[point] / half_step;
            double to = age[point] * half_step;
            mean[point] += curve_integral(&curve, (float)(from * gap), (float)(to * gap)) /
                           (to - from) / (double)count;
        }
        requests += group[i].history->requests;
        gaps += gap;
    }
    char label[64];
    write_label(label, sizeof label, kind_of(group->history), gaps / (double)count);
    visit(context, &(struct forecache_curve){label, requests, POINTS, age, mean});
}

void insight_curves(struct hazard *hazard,
                    void (*visit)(void *context, const struct forecache_curve *curve),
                    void *context)
{
    struct sampled samples[2 * SAMPLE];
    size_t count = sample(&hazard->roster.members, offsetof(struct member, history), samples);
    count += sample(&hazard->archive.records, offsetof(struct archived, history), samples + count);
    qsort(samples, count, sizeof *samples, by_group);

    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && samples[end].group == samples[first].group)
            end++;
        show_group(hazard, samples + first, end - first, visit, context);
    }
}
