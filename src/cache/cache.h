/* What all requests and fetches share, and each thread's part of it. */
#pragma once

#include "base/buffer.h"
#include "cache/counters.h"
#include "cache/early_hints.h"
#include "cache/site.h"
#include "cache/url_notes.h"
#include "cache/watch.h"
#include "rules/expansion.h"
#include "store/store.h"
#include "tier/tier.h"

struct cache {
    /* Constant once a client's worker exists. */
    struct store *store;
    struct purger *purger;
    struct tiers tiers;
    struct compressor *compressor;
    struct client_table *client_rates;
    unsigned most_deserted; /* the limit of `deserted_fetches` */
    char via_name[32]; /* unique to the process, so that a loop is told from a chain of caches */

    _Atomic(struct site *) site; /* changed under the lock */
    struct watch watch;

    /* No request takes this lock, but for a worker's first after a reload. */
    _Alignas(CACHE_LINE) pthread_mutex_t lock;
    struct list workers;

    atomic_uint refreshes;                /* under way, for clients that were served stale */
    atomic_uint deserted_fetches;         /* under way, although their clients have left */
    atomic_uint_least64_t purged_by_jobs; /* objects, which no worker has counted */
    struct url_notes notes;
    struct early_hints early_hints;
};

/* Used only by the thread that runs `base`. */
struct cache_worker {
    struct list link;
    struct cache *cache;
    struct event_base *base;
    struct mailbox *mailbox;
    struct origin_client *client;
    struct site *site; /* read it with worker_site */
    struct list fetches;
    struct counters counters;
    atomic_uint waiting_misses; /* fills that have no answer yet; other threads may read it */
    struct negotiation_cache negotiations;
    struct tier_recorders recorders;
    struct watch_queue watch_queue;

    /* Reused by every hit. */
    struct buffer key;
    struct buffer cookies;
    struct buffer edited; /* for the rules on headers */
    struct buffer head;
    struct buffer extra;

    struct event *report;
    struct store_notices notices;
};

/* On zeroed memory. The owner then sets the store, the tiers, the rates and the site, and frees
 * those. */
void cache_init(struct cache *cache);
void cache_destroy(struct cache *cache);

/* Makes `site` the current one, and returns the one that was. */
struct site *cache_swap_site(struct cache *cache, struct site *site);

/* From any thread: the sums over all workers. */
void cache_read_counters(struct cache *cache, struct counters *total);
unsigned cache_count_waiting_misses(struct cache *cache);

/* On the background thread: moves what all workers have observed to `batch`. */
void cache_take_observations(struct cache *cache, struct buffer *batch);

enum cache_worker_role {
    CACHE_WORKER_CLIENTS,
    CACHE_WORKER_BACKGROUND, /* it fetches nothing but pre-fetches */
};

/* It may be created before its thread starts, and destroyed after that has ended. */
struct cache_worker *cache_worker_create(struct cache *cache, enum cache_worker_role role,
                                         struct event_base *base, struct error *error);

/* Its fetches must have ended. Takes NULL too. */
void cache_worker_destroy(struct cache_worker *worker);

void worker_take_site(struct cache_worker *worker);

/* The current settings. Valid until the next call, unless retained. */
static inline struct site *worker_site(struct cache_worker *worker)
{
    if (worker->site->original != atomic_load_explicit(&worker->cache->site, memory_order_relaxed))
        worker_take_site(worker);
    return worker->site;
}

/* Has the policy told of a request at the end of this turn of the loop, and the tiers soon. */
void worker_notice(struct cache_worker *worker, const struct object *object, double time);

/* Tells the policy now. */
void worker_report(struct cache_worker *worker);

/* Whether this request is one to tell the background thread of: see cache/watch.h. */
static inline struct watched worker_watch(struct cache_worker *worker,
                                          const struct request_context *context, double now)
{
    const struct watch *watch = &worker->cache->watch;
    return watch_covers(watch, context->route)
               ? watch_choose(watch, &worker->watch_queue, context->request, context->peer,
                              context->config, now)
               : (struct watched){0};
}

static inline void worker_tell(struct cache_worker *worker, struct observation observation,
                               const struct http_request *request)
{
    watch_tell(&worker->cache->watch, &worker->watch_queue, observation, request);
}
