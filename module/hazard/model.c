#include "hazard/model.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "base/macros.h"

/* In periods. The bins narrow again around 2, where a timer that skipped a beat fires. */
static const float rhythm_edges[BINS + 1] = {
    0.06F,  0.12F,  0.2F,  0.3F,   0.4F,   0.5F,   0.58F,  0.66F, 0.73F, 0.79F, 0.84F, 0.88F, 0.91F,
    0.935F, 0.955F, 0.97F, 0.985F, 0.995F, 1.005F, 1.015F, 1.03F, 1.05F, 1.08F, 1.12F, 1.18F, 1.26F,
    1.36F,  1.5F,   1.65F, 1.8F,   1.94F,  2.06F,  2.3F,   2.6F,  2.9F,  3.1F,  4,
};

/* At this many visits, the first guess gives equal weight to the object's being new and to its
 * having been there all along. */
#define NEWBORN_VISITS 30.0F

/* Rates change, so against a long silence the past counts as no more than this many visits. */
#define TRUSTED_VISITS 10.0F

/* The typical age in a bin of the clock layer, as a share of its upper edge. */
#define BIN_MIDDLE 0.7F

/* The share of a rhythm's gaps that the first guess expects to fall anywhere. */
#define STRAY_SHARE 0.1F

/* The hazard in a bin, in requests a period, if gaps are logistic around the period. */
static float rhythm_guess(float deviation, int bin)
{
    float scale = deviation / logf(4);
    float survival[2];
    for (int side = 0; side < 2; side++) {
        float age = rhythm_edges[bin + side];
        survival[side] =
            (1 - STRAY_SHARE) / (1 + expf(MIN((age - 1) / scale, 60))) + STRAY_SHARE / (1 + age);
    }
    return logf(survival[0] / survival[1]) / (rhythm_edges[bin + 1] - rhythm_edges[bin]);
}

void model_init(struct model *model)
{
    model->watching_since = INFINITY;
    beliefs_init(&model->beliefs);
    for (int grade = 0; grade < RHYTHM_GRADES; grade++)
        for (int bin = 0; bin < BINS; bin++)
            model->rhythm_guess[grade][bin] = rhythm_guess(traits_grade_deviation(grade), bin);
}

/* The first guess is the object's rate of visits, with the present wait counted in. If the object
 * is new, that is its visits over its own span. If it was there all along, the silence before its
 * first request is evidence too, and two close requests for a rare object are only luck. */
static void predict_by_clock(struct model *model, const struct history *history,
                             struct product *product, float hazard[restrict BINS])
{
    float span = history->span;
    float watched = (float)MIN(MAX(history->last - model->watching_since, span), FLT_MAX);
    float if_new = history->visits * history->visits / (history->visits + NEWBORN_VISITS);
    float if_old = history->visits - if_new;
    for (int bin = 0; bin < BINS; bin++) {
        float age = BIN_MIDDLE * clock_edges[bin + 1];
        float rate = if_new / (span + age) + if_old / (watched + age);
        hazard[bin] = rate / (1 + rate * age * (1 / TRUSTED_VISITS));
    }
    traits_select_clock(&model->beliefs, history, watched, product);
    product_apply(product, hazard);
}

static void predict_by_rhythm(struct model *model, const struct history *history,
                              struct product *product, float hazard[restrict BINS])
{
    const float *guess = model->rhythm_guess[traits_grade(history)];
    float rate = 1 / history->period;
    for (int bin = 0; bin < BINS; bin++)
        hazard[bin] = guess[bin] * rate;
    traits_select_rhythm(&model->beliefs, history, product);
    product_apply(product, hazard);
}

static void append_step(struct curve *curve, float hazard, float end)
{
    curve->hazard[curve->steps] = hazard;
    curve->edge[++curve->steps] = end;
}

void model_predict(struct model *model, const struct history *history, struct curve *curve)
{
    struct product product;
    predict_by_clock(model, history, &product, curve->hazard);
    memcpy(curve->edge, clock_edges, sizeof clock_edges);
    curve->steps = BINS;
    if (!history_is_rhythmic(history))
        return;

    float by_clock[BINS];
    float by_rhythm[BINS];
    memcpy(by_clock, curve->hazard, sizeof by_clock);
    predict_by_rhythm(model, history, &product, by_rhythm);

    float period = history->period;
    float start = period * rhythm_edges[0];
    curve->steps = clock_bin(start);
    if (start > curve->edge[curve->steps])
        append_step(curve, by_clock[curve->steps], start);
    for (int bin = 0; bin < BINS; bin++)
        append_step(curve, by_rhythm[bin], period * rhythm_edges[bin + 1]);
    for (int bin = clock_bin(curve->edge[curve->steps]); bin < BINS; bin++)
        if (clock_edges[bin + 1] > curve->edge[curve->steps])
            append_step(curve, by_clock[bin], clock_edges[bin + 1]);
}

/* Adds to each bin its share of the ages from `from` to `to`. */
static void add_wait(float waited[restrict BINS], const float edges[restrict BINS + 1], float from,
                     float to)
{
    for (int bin = 0; bin < BINS; bin++) {
        float width = MIN(edges[bin + 1], to) - MAX(edges[bin], from);
        waited[bin] += (width + fabsf(width)) / 2;
    }
}

static void observe_by_rhythm(struct model *model, const struct history *history, float from,
                              float to, bool requested)
{
    struct product product;
    float expected[BINS];
    float waited[BINS] = {0};
    float period = history->period;
    predict_by_rhythm(model, history, &product, expected);
    add_wait(waited, rhythm_edges, from / period, to / period);

    int passed = 0;
    for (int bin = 0; bin < BINS; bin++) {
        expected[bin] *= waited[bin] * period;
        passed += rhythm_edges[bin] * period <= to;
    }
    product_learn(&product, expected, requested ? passed - 1 : NO_REQUEST);
}

/* Leaves out the ages from `skip_from` to `skip_to`, which are the rhythm layer's. */
static void observe_by_clock(struct model *model, const struct history *history, float from,
                             float to, bool requested, float skip_from, float skip_to)
{
    struct product product;
    float expected[BINS];
    float waited[BINS] = {0};
    predict_by_clock(model, history, &product, expected);
    if (from < skip_from)
        add_wait(waited, clock_edges, from, MIN(to, skip_from));
    add_wait(waited, clock_edges, MAX(from, skip_to), to);
    for (int bin = 0; bin < BINS; bin++)
        expected[bin] *= waited[bin];
    product_learn(&product, expected, requested ? clock_bin(to) : NO_REQUEST);
}

void model_learn(struct model *model, const struct history *history, float from, float age,
                 bool requested)
{
    float period = history_is_rhythmic(history) ? history->period : 0;
    float start = period * rhythm_edges[0];
    float end = period * rhythm_edges[BINS];
    bool ends_in_rhythm = age >= start && age < end;
    if (ends_in_rhythm || (age >= end && from < end))
        observe_by_rhythm(model, history, from, age, requested && ends_in_rhythm);
    if (!ends_in_rhythm || from < start)
        observe_by_clock(model, history, from, age, requested && !ends_in_rhythm, start, end);
}
