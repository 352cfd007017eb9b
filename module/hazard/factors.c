#include "hazard/factors.h"

#include "base/macros.h"

/* A factor remembers about the reciprocal of this in requests. */
#define LEAST_VARIANCE 0.0005F

/* Neighbouring bins are alike, so each hands this share of its surprise to either neighbour. */
#define SMOOTHING 0.25F

#define LEAST_MEAN 1e-3F
#define MOST_MEAN 1e3F
#define LEAST_HAZARD 1e-15F
#define MOST_HAZARD 1e9F

/* Each loop here runs over all bins with no branch, so that the compiler turns it into a few vector
 * instructions. Unrolled, the accumulators stay in registers. */
#define EACH_BIN(bin) _Pragma("GCC unroll 9") for (int(bin) = 0; (bin) < BINS; (bin)++)

void product_apply(const struct product *product, float hazard[restrict BINS])
{
    float level = 1;
    for (int i = 0; i < product->level_count; i++)
        level *= product->mean[product->levels[i]];
    for (int i = 0; i < product->row_count; i++) {
        const float *mean = product->mean + product->rows[i];
        EACH_BIN(bin)
        hazard[bin] *= mean[bin];
    }
    EACH_BIN(bin)
    {
        float scaled = hazard[bin] * level;
        hazard[bin] = MAX(scaled, LEAST_HAZARD);
    }
    EACH_BIN(bin)
    hazard[bin] = MIN(hazard[bin], MOST_HAZARD);
}

static float corrected(float mean, float variance, float surprise)
{
    mean *= 1 + variance * surprise;
    return MAX(mean, LEAST_MEAN);
}

static void correct_row(float mean[restrict BINS], const float variance[restrict BINS],
                        const float surprise[restrict BINS])
{
    EACH_BIN(bin)
    mean[bin] = corrected(mean[bin], variance[bin], surprise[bin]);
}

/* As its evidence fades, a factor drifts back toward 1, as if one request vouched for that. Without
 * this, two factors that always occur together could drift apart without end. */
static void count_request(const struct product *product, size_t position)
{
    float mean = product->mean[position];
    float v = product->variance[position];
    if (v > LEAST_VARIANCE)
        product->variance[position] = v / (1 + v);
    else
        mean *= 1 + 2 * v * v * (1 - mean) / (1 + mean);
    product->mean[position] = MIN(mean, MOST_MEAN);
}

/* A request raises its neighbours too. If no time is ever waited in them, as when requests come at
 * one instant, nothing else holds them back. */
static void cap_neighbours(float mean[restrict BINS], int bin)
{
    int before = MAX(bin - 1, 0);
    int after = MIN(bin + 1, BINS - 1);
    mean[before] = MIN(mean[before], MOST_MEAN);
    mean[after] = MIN(mean[after], MOST_MEAN);
}

static float sum_bins(const float values[restrict BINS])
{
    float lanes[4] = {0};
    for (int bin = 0; bin < BINS; bin += 4)
        for (int lane = 0; lane < 4; lane++)
            lanes[lane] += values[bin + lane];
    return lanes[0] + lanes[1] + lanes[2] + lanes[3];
}

/* Sets each bin's surprise to (o - e) / (1 + V e), with V the rows' variance in that bin, and
 * returns the surprise that is left for the levels, which all bins share. */
static float measure_surprise(const struct product *product, const float expected[restrict BINS],
                              int request_bin, float surprise[restrict BINS])
{
    float damping[BINS] = {0};
    for (int i = 0; i < product->row_count; i++) {
        const float *variance = product->variance + product->rows[i];
        EACH_BIN(bin)
        damping[bin] += variance[bin];
    }
    EACH_BIN(bin)
    {
        damping[bin] = 1 / (1 + damping[bin] * expected[bin]);
        surprise[bin] = -expected[bin] * damping[bin];
    }
    float all_expected = -sum_bins(surprise);

    float came = 0;
    if (request_bin != NO_REQUEST) {
        came = damping[request_bin];
        surprise[request_bin] += came;
    }
    float variance = 0;
    for (int i = 0; i < product->level_count; i++)
        variance += product->variance[product->levels[i]];
    return (came - all_expected) / (1 + variance * all_expected);
}

void product_learn(const struct product *product, const float expected[restrict BINS],
                   int request_bin)
{
    float padded[1 + BINS + 1];
    float shared = measure_surprise(product, expected, request_bin, padded + 1);
    padded[0] = padded[1];
    padded[BINS + 1] = padded[BINS];
    float surprise[BINS];
    EACH_BIN(bin)
    surprise[bin] =
        (1 - 2 * SMOOTHING) * padded[bin + 1] + SMOOTHING * (padded[bin] + padded[bin + 2]);

    for (int i = 0; i < product->level_count; i++) {
        size_t level = product->levels[i];
        product->mean[level] = corrected(product->mean[level], product->variance[level], shared);
        if (request_bin != NO_REQUEST)
            count_request(product, level);
    }
    for (int i = 0; i < product->row_count; i++) {
        size_t row = product->rows[i];
        correct_row(product->mean + row, product->variance + row, surprise);
        if (request_bin != NO_REQUEST) {
            count_request(product, row + (size_t)request_bin);
            cap_neighbours(product->mean + row, request_bin);
        }
    }
}

bool factor_is_valid(float mean, float variance)
{
    return mean >= LEAST_MEAN / 2 && mean <= 2 * MOST_MEAN && variance > 0 && variance <= 1;
}
