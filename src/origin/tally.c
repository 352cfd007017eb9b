#include "origin/tally.h"

#include <math.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "origin/stripes.h"

const double origin_latency_bounds[ORIGIN_LATENCY_BUCKETS] = {
    0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, INFINITY};

/* About how many of the latest requests each moving average reflects. */
static const double RECENT_SPAN = 8;
static const double USUAL_SPAN = 256;
static const double TROUBLE_SPAN = 16;

/* A response is slow beyond this multiple of the usual latency, plus these seconds. */
static const double SLOW_FACTOR = 4;
static const double SLOW_MARGIN = 0.25;

/* Strain is this share of requests in trouble, and lasts so many seconds after the latest. */
static const double STRAIN_SHARE = 0.3;
static const double STRAIN_LASTS = 2;

/* Below this, the share in trouble is taken for 0, so that good news has nothing to write. */
static const double NEGLIGIBLE_SHARE = 0.001;

/* Once the averages have settled, a thread adds to them at most so often, in seconds. */
static const double SAMPLE_INTERVAL = 0.001;

static const double NANOSECONDS = 1e9;

struct counts {
    _Alignas(CACHE_LINE) _Atomic uint64_t requests;
    _Atomic uint64_t retries;
    _Atomic uint64_t failures[ORIGIN_FAILURE_COUNT];
    _Atomic uint64_t latency_counts[ORIGIN_LATENCY_BUCKETS];
    _Atomic uint64_t latency_nanoseconds;
    _Atomic double sampled_at;
};

struct tally {
    struct counts stripes[STRIPES];

    /* Moving averages. Of two samples that come at the same moment, one may be lost. */
    _Atomic double samples; /* up to USUAL_SPAN */
    _Atomic double recent_latency;
    _Atomic double usual_latency;
    _Atomic double trouble_share;
    _Atomic double strained_until;
    atomic_uint references;
};

static void add(_Atomic uint64_t *counter, uint64_t amount)
{
    atomic_fetch_add_explicit(counter, amount, memory_order_relaxed);
}

static void move_towards(_Atomic double *average, double sample, double span)
{
    double old = *average;
    atomic_store_explicit(average, old + (sample - old) / span, memory_order_relaxed);
}

struct tally *tally_create(void)
{
    struct tally *tally = stripes_alloc(sizeof *tally);
    return tally ? tally_ref(tally) : NULL;
}

struct tally *tally_ref(struct tally *tally)
{
    atomic_fetch_add(&tally->references, 1);
    return tally;
}

void tally_unref(struct tally *tally)
{
    if (tally && atomic_fetch_sub(&tally->references, 1) == 1)
        free(tally);
}

void tally_request(struct tally *tally)
{
    add(&tally->stripes[stripe_of_thread()].requests, 1);
}

void tally_retry(struct tally *tally)
{
    add(&tally->stripes[stripe_of_thread()].retries, 1);
}

static void note_outcome(struct tally *tally, bool in_trouble, double now)
{
    if (in_trouble || tally->trouble_share > NEGLIGIBLE_SHARE)
        move_towards(&tally->trouble_share, in_trouble, TROUBLE_SPAN);
    if (in_trouble && tally->trouble_share > STRAIN_SHARE)
        tally->strained_until = now + STRAIN_LASTS;
}

void tally_failure(struct tally *tally, enum origin_failure failure, double now)
{
    add(&tally->stripes[stripe_of_thread()].failures[failure], 1);
    note_outcome(tally, true, now);
}

static void note_latency(struct tally *tally, double latency, double now)
{
    struct counts *own = &tally->stripes[stripe_of_thread()];
    size_t bucket = 0;
    while (latency > origin_latency_bounds[bucket])
        bucket++;
    add(&own->latency_counts[bucket], 1);
    add(&own->latency_nanoseconds, (uint64_t)(latency * NANOSECONDS));

    /* Plain means until there are enough samples, so that the zero at the start has no weight. */
    double samples = tally->samples;
    if (samples < USUAL_SPAN)
        tally->samples = ++samples;
    else if (now < own->sampled_at + SAMPLE_INTERVAL)
        return;
    own->sampled_at = now;
    move_towards(&tally->recent_latency, latency, MIN(samples, RECENT_SPAN));
    move_towards(&tally->usual_latency, latency, samples);
}

void tally_response(struct tally *tally, int status, double latency, double now)
{
    bool turned_away = status == 429 || (status >= 502 && status <= 504);
    bool slow = tally->samples > 0 && latency > SLOW_FACTOR * tally->usual_latency + SLOW_MARGIN;
    note_outcome(tally, turned_away || slow, now);
    if (latency >= 0)
        note_latency(tally, latency, now);
}

double tally_latency(struct tally *tally)
{
    return tally->recent_latency;
}

bool tally_shows_strain(struct tally *tally, double now)
{
    return now < tally->strained_until;
}

void tally_read(struct tally *tally, struct origin_statistics *statistics)
{
    *statistics = (struct origin_statistics){0};
    for (struct counts *counts = tally->stripes; counts < tally->stripes + STRIPES; counts++) {
        statistics->requests += counts->requests;
        statistics->retries += counts->retries;
        for (size_t i = 0; i < ORIGIN_FAILURE_COUNT; i++)
            statistics->failures[i] += counts->failures[i];
        for (size_t i = 0; i < ORIGIN_LATENCY_BUCKETS; i++)
            statistics->latency_counts[i] += counts->latency_counts[i];
        statistics->latency_sum += (double)counts->latency_nanoseconds / NANOSECONDS;
    }
}
