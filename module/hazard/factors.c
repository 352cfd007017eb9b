#include "hazard/factors.h"

#include "base/macros.h"

/* A factor remembers about the reciprocal of this in requests. */
#define LEAST_VARIANCE 0.001F
#define LEAST_ACTIVITY_VARIANCE 0.005F

/* As evidence fades, a factor drifts back toward 1, as if this many requests vouched for that.
 * Without it, two factors that always occur together could drift apart without end. */
#define ANCHOR 1.0F

/* These keep a product of MAX_TERMS factors, in any likely state, within a float's range. */
#define LEAST_MEAN 1e-3F
#define MOST_MEAN 1e3F

static void multiply_row(float hazard[restrict BINS], const float mean[restrict BINS])
{
    for (int bin = 0; bin < BINS; bin++)
        hazard[bin] *= mean[bin];
}

void product_apply(const struct product *product, float hazard[restrict BINS])
{
    float level = *product->activity.mean;
    for (int i = 0; i < product->level_count; i++)
        level *= *product->levels[i].mean;
    for (int bin = 0; bin < BINS; bin++)
        hazard[bin] *= level;
    for (int i = 0; i < product->row_count; i++)
        multiply_row(hazard, product->rows[i].mean);
}

static void add_row(float sum[restrict BINS], const float variance[restrict BINS])
{
    for (int bin = 0; bin < BINS; bin++)
        sum[bin] += variance[bin];
}

static float corrected(float mean, float variance, float surprise)
{
    mean *= 1 + variance * surprise;
    return MAX(mean, LEAST_MEAN);
}

static void correct_row(float mean[restrict BINS], const float variance[restrict BINS],
                        const float surprise[restrict BINS])
{
    for (int bin = 0; bin < BINS; bin++)
        mean[bin] = corrected(mean[bin], variance[bin], surprise[bin]);
}

static void count_request(float *mean, float *variance, float least_variance)
{
    float v = *variance / (1 + *variance);
    if (v < least_variance) {
        v = least_variance;
        *mean *= 1 + v * v * ANCHOR * 2 * (1 - *mean) / (1 + *mean);
    }
    *variance = v;
    *mean = MIN(*mean, MOST_MEAN);
}

/* Sets each bin's surprise to (o - e) / (1 + V e), with V the rows' variance in that bin, and
 * returns the surprise that is left for the levels, which all bins share. */
static float measure_surprise(const struct product *product, const float expected[restrict BINS],
                              int request_bin, float surprise[restrict BINS])
{
    float damping[BINS] = {0};
    for (int i = 0; i < product->row_count; i++)
        add_row(damping, product->rows[i].variance);
    for (int bin = 0; bin < BINS; bin++) {
        damping[bin] = 1 / (1 + damping[bin] * expected[bin]);
        surprise[bin] = -expected[bin] * damping[bin];
    }

    float lanes[4] = {0}; /* four sums, so that the compiler may add them side by side */
    for (int bin = 0; bin < BINS; bin += 4)
        for (int lane = 0; lane < 4; lane++)
            lanes[lane] -= surprise[bin + lane];
    float all_expected = lanes[0] + lanes[1] + lanes[2] + lanes[3];

    float came = 0;
    if (request_bin != NO_REQUEST) {
        came = damping[request_bin];
        surprise[request_bin] += came;
    }
    float variance = *product->activity.variance;
    for (int i = 0; i < product->level_count; i++)
        variance += *product->levels[i].variance;
    return (came - all_expected) / (1 + variance * all_expected);
}

void product_learn(const struct product *product, const float expected[restrict BINS],
                   int request_bin)
{
    float surprise[BINS];
    float shared = measure_surprise(product, expected, request_bin, surprise);
    const struct factors *activity = &product->activity;

    *activity->mean = corrected(*activity->mean, *activity->variance, shared);
    for (int i = 0; i < product->level_count; i++) {
        const struct factors *level = &product->levels[i];
        *level->mean = corrected(*level->mean, *level->variance, shared);
    }
    for (int i = 0; i < product->row_count; i++)
        correct_row(product->rows[i].mean, product->rows[i].variance, surprise);
    if (request_bin == NO_REQUEST)
        return;

    count_request(activity->mean, activity->variance, LEAST_ACTIVITY_VARIANCE);
    for (int i = 0; i < product->level_count; i++)
        count_request(product->levels[i].mean, product->levels[i].variance, LEAST_VARIANCE);
    for (int i = 0; i < product->row_count; i++) {
        const struct factors *row = &product->rows[i];
        count_request(row->mean + request_bin, row->variance + request_bin, LEAST_VARIANCE);
    }
}

bool factor_is_valid(float mean, float variance)
{
    return mean >= LEAST_MEAN / 2 && mean <= MOST_MEAN && variance > 0 && variance <= 4;
}
