#include "hazard/common.h"

#include <float.h>
#include <math.h>

#define SAMPLES_A_SECOND 4096

#define LONGEST_SITE_GAP 1.0

/* One in this many of the requests noted takes a place in `request_sample`. */
#define REQUEST_SAMPLE_ODDS 16

bool common_init(struct common *common, unsigned partitions)
{
    common->is_shared = partitions > 1;
    common->last_request = -INFINITY;
    throttle_init(&common->requests, SAMPLES_A_SECOND);
    throttle_init(&common->evictions, SAMPLES_A_SECOND);
    throttle_init(&common->duels, SAMPLES_A_SECOND);
    margin_init(&common->margin);
    pthread_mutex_init(&common->lock, NULL);
    return learner_init(&common->learner, partitions) &&
           gauge_stripe(&common->present_bytes, partitions);
}

void common_free(struct common *common)
{
    learner_free(&common->learner);
    gauge_free(&common->present_bytes);
    pthread_mutex_destroy(&common->lock);
}

static bool try_lock(struct common *common)
{
    return !common->is_shared || pthread_mutex_trylock(&common->lock) == 0;
}

static bool lock_if_sampled(struct common *common, struct throttle *throttle, struct random *random,
                            double now)
{
    return (!common->is_shared || throttle_passes(throttle, random, now)) && try_lock(common);
}

static void unlock(struct common *common)
{
    if (common->is_shared)
        pthread_mutex_unlock(&common->lock);
}

void common_note_request(struct common *common, forecache_key key, bool unknown,
                         struct random *random, double now)
{
    if (margin_may_await(&common->margin, key) && try_lock(common)) {
        margin_note_request(&common->margin, key, now);
        unlock(common);
    }
    if (!lock_if_sampled(common, &common->requests, random, now))
        return;
    uint32_t slot = random_below(random, REQUEST_SAMPLE_ODDS * REQUEST_SAMPLE);
    if (slot < REQUEST_SAMPLE)
        STORE_RELAXED(common->request_sample[slot], key);

    struct traffic *traffic = &common->traffic;
    float gap = (float)MIN(MAX(now - common->last_request, 0), LONGEST_SITE_GAP);
    traffic_note(traffic, gap * LOAD_RELAXED(common->requests.share) + FLT_EPSILON, unknown);
    common->last_request = MAX(now, common->last_request);
    STORE_RELAXED(common->recent_gap, traffic->recent_gap);
    STORE_RELAXED(common->recent_novelty, traffic->recent_novelty);
    STORE_RELAXED(common->usual_novelty, traffic->usual_novelty);
    unlock(common);
}

void common_start_duel(struct common *common, struct duellist newcomer, struct duellist rival,
                       struct random *random, double now, double until)
{
    if (!lock_if_sampled(common, &common->duels, random, now))
        return;
    margin_start_duel(&common->margin, newcomer, rival, now, until);
    unlock(common);
}

struct threshold *common_open_threshold(struct common *common, struct random *random, double now)
{
    return lock_if_sampled(common, &common->evictions, random, now) ? &common->threshold : NULL;
}

void common_close_threshold(struct common *common)
{
    STORE_RELAXED(common->price, common->threshold.price);
    unlock(common);
}
