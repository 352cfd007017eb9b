#include "lab/theory/hawkes.h"

#include <gsl/gsl_randist.h>
#include <math.h>

#include "base/random.h"

#define TTL_SAMPLE_REQUESTS 10000

double hawkes_excite(const struct hawkes *hawkes, double excess, double gap)
{
    return excess * exp(-hawkes->decay * gap) + hawkes->jump;
}

double hawkes_window(const struct hawkes *hawkes, double excess, double threshold)
{
    if (threshold <= hawkes->base)
        return INFINITY;
    return fmax(0, log(excess / (threshold - hawkes->base))) / hawkes->decay;
}

/* The intensity only falls until the next request, so its present value bounds it. */
static double draw_gap(const struct hawkes *hawkes, double excess, gsl_rng *random)
{
    double gap = 0, intensity = hawkes->base + excess, bound;
    do {
        bound = intensity;
        gap += gsl_ran_exponential(random, 1 / bound);
        intensity = hawkes->base + excess * exp(-hawkes->decay * gap);
    } while (gsl_rng_uniform(random) * bound > intensity);
    return gap;
}

bool hawkes_sample(const struct hawkes *hawkes, uint64_t seed, uint64_t count,
                   struct recording *recording, struct error *error)
{
    gsl_rng *random = gsl_rng_alloc(gsl_rng_mt19937);
    if (!random) {
        error_set(error, "out of memory");
        return false;
    }
    gsl_rng_set(random, random_mix(seed));

    struct request request = {.size = 1};
    double excess = 0;
    bool going = true;
    for (uint64_t i = 0; going && i < count; i++) {
        double gap = draw_gap(hawkes, excess, random);
        excess = hawkes_excite(hawkes, excess, gap);
        request.time += gap;
        going = recording_add(recording, &request, error);
    }
    gsl_rng_free(random);
    return going && recording_finish(recording, error);
}

static double mean_window(const struct hawkes *hawkes, double threshold, struct series series)
{
    double excess = 0, sum = 0;
    for (size_t i = 0; i < series.count; i++) {
        excess = hawkes_excite(hawkes, excess, series_gap(series, i));
        sum += hawkes_window(hawkes, excess, threshold);
    }
    return sum / (double)series.count;
}

bool hawkes_optimised_ttl(const struct hawkes *hawkes, double threshold, uint64_t seed, double *ttl,
                          struct error *error)
{
    struct recording sample = {0};
    bool drawn = hawkes_sample(hawkes, seed, TTL_SAMPLE_REQUESTS, &sample, error);
    if (drawn)
        *ttl = mean_window(hawkes, threshold, sample.series[0]);
    recording_free(&sample);
    return drawn;
}
