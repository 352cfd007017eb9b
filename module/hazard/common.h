/* What is true of the whole cache, whichever partition an object is in: the model, the prices of
 * memory, the site's traffic and how decisions have turned out. Any thread may read these at any
 * time.
 *
 * Where partitions share them, the averages follow a sample of the events, under a lock for which
 * nobody waits. */
#pragma once

#include "base/concurrency.h"
#include "base/gauge.h"
#include "hazard/learner.h"
#include "hazard/ledger.h"
#include "hazard/margin.h"
#include "hazard/pressure.h"
#include "hazard/threshold.h"
#include "hazard/traffic.h"
#include "policy/forecache_policy.h"

#define REQUEST_SAMPLE 64U

struct common {
    bool is_shared;
    struct gauge present_bytes;

    /* For readers. */
    _Alignas(CACHE_LINE) _Atomic double price;
    _Atomic float recent_gap;
    _Atomic float recent_novelty;
    _Atomic float usual_novelty;
    _Atomic float lateness; /* how long after its time the host may call `due` */
    struct surcharges surcharges;
    struct throttle requests;
    struct throttle evictions;
    struct throttle duels;

    /* Under the lock. */
    _Alignas(CACHE_LINE) pthread_mutex_t lock;
    struct threshold threshold;
    struct pressure pressure;
    struct traffic traffic;
    double last_request;

    /* Of recent requests, so that the few objects which draw most of them show in the curves. */
    _Atomic forecache_key request_sample[REQUEST_SAMPLE];

    _Alignas(CACHE_LINE) struct ledger ledger;
    struct margin margin; /* changed under the lock */
    struct learner learner;
};

/* `common` is zeroed. False without memory; it must be freed all the same. */
bool common_init(struct common *common, unsigned partitions);
void common_free(struct common *common);

void common_note_request(struct common *common, forecache_key key, bool unknown,
                         struct random *random, double now);

/* As margin_start_duel, unless the lock is taken. */
void common_start_duel(struct common *common, struct duellist newcomer, struct duellist rival,
                       struct random *random, double now, double until);

/* The threshold, to be told of one arrival or victim and then closed. Until then the pressure may
 * be told too. NULL if that event is not in
 * the sample. */
struct threshold *common_open_threshold(struct common *common, struct random *random, double now);
void common_close_threshold(struct common *common);

/* As traffic_ordinary_share. */
static inline float common_ordinary_share(const struct common *common)
{
    struct traffic traffic = {.recent_novelty = LOAD_RELAXED(common->recent_novelty),
                              .usual_novelty = LOAD_RELAXED(common->usual_novelty)};
    return traffic_ordinary_share(&traffic);
}
