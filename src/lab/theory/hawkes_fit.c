/* The likelihood may have several peaks, but for one decay it is concave in the base and the jump,
 * and highest where they together account for as many requests as were seen. That leaves a root in
 * one variable, the share of the requests that the jump accounts for, inside a search over the
 * decay that a coarse scan makes global. */
#include "lab/theory/hawkes_fit.h"

#include <gsl/gsl_sort.h>
#include <math.h>
#include <stdlib.h>

#include "lab/theory/numeric.h"

#define SCAN_STEP 1.0 /* in the logarithm of the decay */
#define MAX_EXCITED_SHARE (1 - 1e-12)
#define KOLMOGOROV_TERMS 100
#define KOLMOGOROV_CERTAINTY 0.2 /* below this the p-value is 1, and its series is slow */

struct profile {
    struct series series;
    double span;
    double *contrast; /* at each request: the excitation, over its mean through the span, less 1 */
    struct hawkes_fit best;
};

bool hawkes_can_fit(struct series series)
{
    return series.count >= HAWKES_MIN_REQUESTS && series.times[series.count - 1] > series.times[0];
}

/* Fills in the contrasts. Returns the integral of the excitation, for a jump of 1. */
static double measure_excitation(struct profile *profile, double decay)
{
    double excitation = 0, faded = 0;
    profile->contrast[0] = 0;
    for (size_t i = 1; i < profile->series.count; i++) {
        double loss = -expm1(-decay * series_gap(profile->series, i)) * (excitation + 1);
        excitation += 1 - loss;
        faded += loss;
        profile->contrast[i] = excitation;
    }
    double integral = faded / decay;
    for (size_t i = 0; i < profile->series.count; i++)
        profile->contrast[i] = profile->contrast[i] * profile->span / integral - 1;
    return integral;
}

static double slope(double excited_share, void *context)
{
    const struct profile *profile = context;
    double sum = 0;
    for (size_t i = 0; i < profile->series.count; i++)
        sum += profile->contrast[i] / (1 + excited_share * profile->contrast[i]);
    return sum;
}

/* Negated, and at the best base and jump for this decay. Remembers the best fit that it meets. */
static double profile_likelihood(double log_decay, void *context)
{
    struct profile *profile = context;
    double decay = exp(log_decay), count = (double)profile->series.count;
    double integral = measure_excitation(profile, decay);
    double share = slope(0, profile) > 0 ? numeric_root(slope, profile, 0, MAX_EXCITED_SHARE) : 0;

    double likelihood = count * (log(count / profile->span) - 1);
    for (size_t i = 0; i < profile->series.count; i++)
        likelihood += log1p(share * profile->contrast[i]);
    if (likelihood > profile->best.log_likelihood)
        profile->best = (struct hawkes_fit){
            {count * (1 - share) / profile->span, count * share / integral, decay}, likelihood};
    return -likelihood;
}

static double shortest_gap(struct series series)
{
    double shortest = INFINITY;
    for (size_t i = 1; i < series.count; i++)
        if (series_gap(series, i) > 0)
            shortest = fmin(shortest, series_gap(series, i));
    return shortest;
}

/* Decays beyond the inverse of the shortest gap explain only equal timestamps, and without bound.
 */
static void search_decay(struct profile *profile)
{
    double slowest = -log(profile->span), fastest = -log(shortest_gap(profile->series));
    for (int step = 0; slowest + step * SCAN_STEP <= fastest; step++)
        profile_likelihood(slowest + step * SCAN_STEP, profile);
    if (profile->best.hawkes.jump > 0) {
        double peak = log(profile->best.hawkes.decay);
        numeric_minimum(profile_likelihood, profile, peak - SCAN_STEP, peak, peak + SCAN_STEP);
    }
}

bool hawkes_fit(struct series series, double start, struct hawkes_fit *fit, struct error *error)
{
    struct profile profile = {
        .series = series,
        .span = series.times[series.count - 1] - start,
        .contrast = calloc(series.count, sizeof(double)),
        .best.log_likelihood = -INFINITY,
    };
    if (profile.contrast)
        search_decay(&profile);
    free(profile.contrast);
    *fit = profile.best;
    return isfinite(fit->log_likelihood) || error_set(error, "out of memory");
}

/* Kolmogorov's limit, which GSL lacks, with Stephens's correction for a finite sample. */
static double kolmogorov_p_value(double distance, size_t count)
{
    double root = sqrt((double)count);
    double scaled = distance * (root + 0.12 + 0.11 / root);
    if (scaled < KOLMOGOROV_CERTAINTY)
        return 1;
    double sum = 0;
    for (int k = KOLMOGOROV_TERMS; k > 0; k--)
        sum = exp(-2 * pow(k * scaled, 2)) - sum;
    return fmin(1, 2 * sum);
}

static struct hawkes_test test_uniform(double *values, size_t count)
{
    if (count == 0)
        return (struct hawkes_test){NAN, NAN};
    gsl_sort(values, 1, count);
    double distance = 0, step = 1 / (double)count;
    for (size_t i = 0; i < count; i++) {
        double above = values[i] - (double)i * step;
        distance = fmax(distance, fmax(above, step - above));
    }
    return (struct hawkes_test){distance, kolmogorov_p_value(distance, count)};
}

bool hawkes_test(const struct hawkes *hawkes, struct series series, double from,
                 struct hawkes_test *test, struct error *error)
{
    double *quantiles = calloc(series.count, sizeof *quantiles);
    if (!quantiles)
        return error_set(error, "out of memory");
    size_t count = 0;
    double excess = hawkes->jump;
    for (size_t i = 1; i < series.count; i++) {
        double gap = series_gap(series, i);
        double integral = hawkes->base * gap - excess * expm1(-hawkes->decay * gap) / hawkes->decay;
        if (series.times[i] >= from)
            quantiles[count++] = -expm1(-integral);
        excess = hawkes_excite(hawkes, excess, gap);
    }
    *test = test_uniform(quantiles, count);
    free(quantiles);
    return true;
}
