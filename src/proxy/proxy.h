/* The whole caching proxy: puts the store, the tiers and the background work together, and takes
 * them apart. */
#pragma once

#include "cache/cache.h"

/* Constant once it has been created. */
struct proxy {
    struct cache cache;
    struct cache_worker *background;
    struct prefetcher *prefetcher;
    struct guesser *guesser;
    struct redis_tier *redis;    /* NULL without that setting */
    struct state_dir *state_dir; /* likewise */
    struct event *save_timer;
    uint32_t instance; /* drawn at the start */
};

/* Background work (the policy's timers, pre-fetches, health checks) runs on `base`, whose thread
 * is the one to make the next three calls. The proxy takes its own reference to `config`. */
struct proxy *proxy_create(struct config *config, struct event_base *base, struct error *error);

/* Applies new settings, keeping objects and the model. Requests under way finish with the old
 * ones. On failure nothing has changed. */
bool proxy_configure(struct proxy *proxy, struct config *config, struct error *error);

/* Starts no more pre-fetches. */
void proxy_quiesce(struct proxy *proxy);

/* After every worker has been destroyed. With a state_dir, saves everything first. */
void proxy_destroy(struct proxy *proxy);

/* A worker is used only by the thread that runs `base`. It may be created before that thread
 * starts, and destroyed after it has ended. */
struct cache_worker *proxy_worker_create(struct proxy *proxy, struct event_base *base,
                                         struct error *error);

/* Abandons the worker's fetches. Its exchanges and replies must have been closed. Another worker's
 * clients may be reading those fetches, so destroy none until all have finished with clients. */
void proxy_worker_destroy(struct cache_worker *worker);
