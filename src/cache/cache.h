/* What the files of the proxy share. */
#pragma once

#include "base/buffer.h"
#include "cache/counters.h"
#include "cache/site.h"
#include "cache/url_notes.h"
#include "proxy/proxy.h"
#include "store/store.h"

struct proxy {
    /* Constant. */
    struct store *store;
    struct fleet *fleet; /* NULL without Redis, like a worker's recorder */
    struct proxy_worker *background;
    struct prefetcher *prefetcher;
    struct state_dir *state_dir; /* NULL without that setting */
    struct event *save_timer;
    double held_since;      /* no purge from before this concerns what the store began with */
    unsigned most_deserted; /* the limit of `deserted_fetches` */
    uint32_t instance;      /* drawn at the start */
    char via_name[32];      /* holds that number, so that a loop is told from a chain of caches */

    _Atomic(struct site *) site; /* changed under the lock */

    _Alignas(CACHE_LINE) pthread_mutex_t lock;
    struct list workers;

    atomic_uint waiting_misses;   /* fills that have no answer yet */
    atomic_uint refreshes;        /* under way, for clients that were served stale */
    atomic_uint deserted_fetches; /* under way, although their clients have left */
    struct hints hints;
};

struct proxy_worker {
    struct list link;
    struct proxy *proxy;
    struct event_base *base;
    struct mailbox *mailbox;
    struct origin_client *client;
    struct site *site; /* read it with worker_site */
    struct fleet_recorder *recorder;
    struct list fetches;
    struct counters counters;

    /* Reused by every hit. */
    struct buffer key;
    struct buffer head;
    struct buffer extra;

    struct event *report;
    struct store_notices notices;
};

void worker_take_site(struct proxy_worker *worker);

/* The current settings. Valid until the next call, unless retained. */
static inline struct site *worker_site(struct proxy_worker *worker)
{
    if (worker->site != atomic_load_explicit(&worker->proxy->site, memory_order_relaxed))
        worker_take_site(worker);
    return worker->site;
}

/* Has the policy told of a request at the end of this turn of the loop, and the fleet soon. */
void worker_notice(struct proxy_worker *worker, const struct object *object, double time);

/* Tells it now. */
void worker_report(struct proxy_worker *worker);
