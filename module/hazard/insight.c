#include "hazard/insight.h"

#include <float.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/macros.h"
#include "hazard/prefetch.h"

/* Curves are means over the objects in the sample of requests, and about this many of each table.
 */
#define TABLE_SAMPLE 48U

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
    hazard_predict(hazard, history, &curve);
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
    forecache_key key;
    struct history history;
    int group; /* its kind, and its typical gap to within a factor of eight */
};

struct sample {
    struct sampled objects[REQUEST_SAMPLE + 2 * (TABLE_SAMPLE + CONCURRENT_MOST_PARTITIONS)];
    size_t count;
};

static int by_group(const void *a, const void *b)
{
    return ((const struct sampled *)a)->group - ((const struct sampled *)b)->group;
}

/* Adds an object, unless it is unknown, has no gaps to show or is there already. */
static void sample_key(const struct hazard *hazard, struct sample *sample, forecache_key key)
{
    const struct member *member = key_table_find(&hazard->roster.members, key);
    const struct archived *archived = key_table_find(&hazard->archive.records, key);
    if (!member && !archived)
        return;
    const struct history *history = member ? &member->history : &archived->history;
    if (history->requests < 3 || typical_gap(history) <= 0)
        return;
    for (size_t i = 0; i < sample->count; i++)
        if (sample->objects[i].key == key)
            return;
    int group = clock_bin(typical_gap(history)) / 3 * KIND_COUNT + (int)kind_of(history);
    sample->objects[sample->count++] = (struct sampled){key, *history, group};
}

static void sample_table(const struct hazard *hazard, struct sample *sample,
                         const struct key_table *table, uint64_t partition_count)
{
    uint32_t count = key_table_count(table);
    uint64_t stride = count * partition_count / TABLE_SAMPLE + 1;
    for (uint64_t position = 0; position < count; position += stride) {
        const struct key_record *record = key_table_at(table, (uint32_t)position);
        sample_key(hazard, sample, record->key);
    }
}

static void take_sample(struct partitions *partitions, struct sample *sample)
{
    for (size_t i = 0; i < REQUEST_SAMPLE; i++) {
        forecache_key key = LOAD_RELAXED(partitions->common.request_sample[i]);
        struct hazard *hazard = partition_enter(partition_of(partitions, key), -DBL_MAX);
        sample_key(hazard, sample, key);
        partition_leave(hazard, CHANGED_HISTORIES);
    }
    for (unsigned i = 0; i < partitions->count; i++) {
        struct hazard *hazard = partition_enter(&partitions->each[i], -DBL_MAX);
        sample_table(hazard, sample, &hazard->roster.members, partitions->count);
        sample_table(hazard, sample, &hazard->archive.records, partitions->count);
        partition_leave(hazard, CHANGED_HISTORIES);
    }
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

static void show_group(struct partition *partition, const struct sampled *group, size_t count,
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
        struct hazard *hazard = partition_enter(partition, -DBL_MAX);
        hazard_predict(hazard, &group[i].history, &curve);
        partition_leave(hazard, CHANGED_HISTORIES);
        double gap = typical_gap(&group[i].history);
        for (int point = 0; point < POINTS; point++) {
            double from = age[point] / half_step;
            double to = age[point] * half_step;
            mean[point] += curve_integral(&curve, (float)(from * gap), (float)(to * gap)) /
                           (to - from) / (double)count;
        }
        requests += group[i].history.requests;
        gaps += gap;
    }
    char label[64];
    write_label(label, sizeof label, kind_of(&group->history), gaps / (double)count);
    visit(context, &(struct forecache_curve){label, requests, POINTS, age, mean});
}

void insight_curves(struct partitions *partitions,
                    void (*visit)(void *context, const struct forecache_curve *curve),
                    void *context)
{
    struct sample sample = {0};
    take_sample(partitions, &sample);
    qsort(sample.objects, sample.count, sizeof *sample.objects, by_group);

    for (size_t first = 0, end = 0; first < sample.count; first = end) {
        while (end < sample.count && sample.objects[end].group == sample.objects[first].group)
            end++;
        show_group(partitions->each, sample.objects + first, end - first, visit, context);
    }
}
