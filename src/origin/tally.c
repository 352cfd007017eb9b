#include "origin/tally.h"

#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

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

struct tally {
    atomic_uint references;
    pthread_mutex_t lock;
    struct origin_statistics counts;
    double samples;
    double recent_latency;
    double usual_latency;
    double trouble_share;
    double strained_until;
};

struct tally *tally_create(void)
{
    struct tally *tally = calloc(1, sizeof *tally);
    if (!tally)
        return NULL;
    atomic_init(&tally->references, 1);
    pthread_mutex_init(&tally->lock, NULL);
    return tally;
}

struct tally *tally_ref(struct tally *tally)
{
    atomic_fetch_add(&tally->references, 1);
    return tally;
}

void tally_unref(struct tally *tally)
{
    if (!tally || atomic_fetch_sub(&tally->references, 1) > 1)
        return;
    pthread_mutex_destroy(&tally->lock);
    free(tally);
}

void tally_request(struct tally *tally)
{
    pthread_mutex_lock(&tally->lock);
    tally->counts.requests++;
    pthread_mutex_unlock(&tally->lock);
}

void tally_retry(struct tally *tally)
{
    pthread_mutex_lock(&tally->lock);
    tally->counts.retries++;
    pthread_mutex_unlock(&tally->lock);
}

static void note_outcome(struct tally *tally, bool in_trouble, double now)
{
    tally->trouble_share += (in_trouble - tally->trouble_share) / TROUBLE_SPAN;
    if (in_trouble && tally->trouble_share > STRAIN_SHARE)
        tally->strained_until = now + STRAIN_LASTS;
}

void tally_failure(struct tally *tally, enum origin_failure failure, double now)
{
    pthread_mutex_lock(&tally->lock);
    tally->counts.failures[failure]++;
    note_outcome(tally, true, now);
    pthread_mutex_unlock(&tally->lock);
}

static void note_latency(struct tally *tally, double latency)
{
    size_t bucket = 0;
    while (latency > origin_latency_bounds[bucket])
        bucket++;
    tally->counts.latency_counts[bucket]++;
    tally->counts.latency_sum += latency;

    /* Plain means until there are enough samples, so that the zero at the start has no weight. */
    tally->samples++;
    tally->recent_latency += (latency - tally->recent_latency) / MIN(tally->samples, RECENT_SPAN);
    tally->usual_latency += (latency - tally->usual_latency) / MIN(tally->samples, USUAL_SPAN);
}

void tally_response(struct tally *tally, int status, double latency, double now)
{
    bool turned_away = status == 429 || (status >= 502 && status <= 504);
    pthread_mutex_lock(&tally->lock);
    bool slow = tally->samples > 0 && latency > SLOW_FACTOR * tally->usual_latency + SLOW_MARGIN;
    note_outcome(tally, turned_away || slow, now);
    if (latency >= 0)
        note_latency(tally, latency);
    pthread_mutex_unlock(&tally->lock);
}

double tally_latency(struct tally *tally)
{
    pthread_mutex_lock(&tally->lock);
    double latency = tally->recent_latency;
    pthread_mutex_unlock(&tally->lock);
    return latency;
}

bool tally_shows_strain(struct tally *tally, double now)
{
    pthread_mutex_lock(&tally->lock);
    bool strained = now < tally->strained_until;
    pthread_mutex_unlock(&tally->lock);
    return strained;
}

void tally_read(struct tally *tally, struct origin_statistics *statistics)
{
    pthread_mutex_lock(&tally->lock);
    *statistics = tally->counts;
    pthread_mutex_unlock(&tally->lock);
}
