#include "cache/cache.h"

#include <event2/event.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "compress/compressor.h"
#include "origin/client.h"

/* A fetch that goes on after its clients have left holds a connection to the origin, and no limit
 * on clients bounds it. Such fetches get half of the descriptors that clients may not take, and
 * never so many that their buffers would rival the store. */
static unsigned deserted_fetches_allowed(void)
{
    const rlim_t least = 100, most = 1024;
    struct rlimit descriptors = {0};
    getrlimit(RLIMIT_NOFILE, &descriptors);
    return (unsigned)MIN(MAX(descriptors.rlim_cur / 8, least), most);
}

void cache_init(struct cache *cache)
{
    pthread_mutex_init(&cache->lock, NULL);
    list_init(&cache->workers);
    url_notes_init(&cache->notes);
    early_hints_init(&cache->early_hints);
    cache->most_deserted = deserted_fetches_allowed();
}

void cache_destroy(struct cache *cache)
{
    url_notes_destroy(&cache->notes);
    pthread_mutex_destroy(&cache->lock);
}

struct site *cache_swap_site(struct cache *cache, struct site *site)
{
    pthread_mutex_lock(&cache->lock);
    struct site *old = atomic_exchange(&cache->site, site);
    pthread_mutex_unlock(&cache->lock);
    return old;
}

void cache_read_counters(struct cache *cache, struct counters *total)
{
    memset(total, 0, sizeof *total);
    counter_add(&total->events[COUNTER_PURGED_OBJECTS], cache->purged_by_jobs);
    pthread_mutex_lock(&cache->lock);
    LIST_EACH (link, &cache->workers)
        counters_accumulate(total, &CONTAINER_OF(link, struct cache_worker, link)->counters);
    pthread_mutex_unlock(&cache->lock);

    static const enum counter COMPRESSOR_COUNTERS[COMPRESSOR_COUNTS] = {
        [COMPRESSOR_QUICK] = COUNTER_COMPRESSIONS,
        [COMPRESSOR_HARD] = COUNTER_COMPRESSIONS_HARD,
        [COMPRESSOR_SKIPPED] = COUNTER_COMPRESSIONS_SKIPPED,
        [COMPRESSOR_DECODED] = COUNTER_DECOMPRESSIONS,
        [COMPRESSOR_UNDECODABLE] = COUNTER_DECOMPRESSIONS_FAILED,
    };
    for (enum compressor_count count = 0; count < COMPRESSOR_COUNTS; count++)
        total->events[COMPRESSOR_COUNTERS[count]] = compressor_read(cache->compressor, count);
}

unsigned cache_count_waiting_misses(struct cache *cache)
{
    unsigned count = 0;
    pthread_mutex_lock(&cache->lock);
    LIST_EACH (link, &cache->workers)
        count += CONTAINER_OF(link, struct cache_worker, link)->waiting_misses;
    pthread_mutex_unlock(&cache->lock);
    return count;
}

void cache_take_observations(struct cache *cache, struct buffer *batch)
{
    pthread_mutex_lock(&cache->lock);
    LIST_EACH (link, &cache->workers)
        watch_queue_take(&CONTAINER_OF(link, struct cache_worker, link)->watch_queue, batch);
    pthread_mutex_unlock(&cache->lock);
}

static void worker_report_if_free(evutil_socket_t socket UNUSED, short what UNUSED, void *argument)
{
    static const struct timeval SOON = {.tv_usec = 1000};
    struct cache_worker *worker = argument;
    if (!store_report(worker->cache->store, &worker->notices, false))
        event_add(worker->report, &SOON);
}

void worker_report(struct cache_worker *worker)
{
    store_report(worker->cache->store, &worker->notices, true);
}

void worker_notice(struct cache_worker *worker, const struct object *object, double time)
{
    struct store_notices *notices = &worker->notices;
    if (notices->count == COUNT_OF(notices->items))
        worker_report(worker);
    if (notices->count == 0)
        event_active(worker->report, EV_TIMEOUT, 0); /* runs after this turn's sockets */
    notices->items[notices->count].id = object->id;
    notices->items[notices->count++].time = time;
    tier_recorders_note(&worker->recorders, object, time);
}

void worker_take_site(struct cache_worker *worker)
{
    struct site *old = worker->site;
    pthread_mutex_lock(&worker->cache->lock);
    worker->site = site_copy(worker->cache->site);
    pthread_mutex_unlock(&worker->cache->lock);
    site_release(old);
}

struct cache_worker *cache_worker_create(struct cache *cache, enum cache_worker_role role,
                                         struct event_base *base, struct error *error)
{
    struct cache_worker *worker = calloc(1, sizeof *worker);
    if (!worker) {
        error_set(error, "out of memory");
        return NULL;
    }
    worker->cache = cache;
    worker->base = base;
    list_init(&worker->fetches);
    watch_queue_init(&worker->watch_queue);
    pthread_mutex_lock(&cache->lock);
    list_append(&cache->workers, &worker->link);
    pthread_mutex_unlock(&cache->lock);
    worker_take_site(worker);

    worker->mailbox = mailbox_create(base);
    worker->report = evtimer_new(base, worker_report_if_free, worker);
    if (worker->mailbox && worker->report && tier_recorders_init(&worker->recorders, &cache->tiers))
        worker->client = role == CACHE_WORKER_CLIENTS
                             ? origin_client_create(base, error)
                             : origin_client_create_background(base, error);
    else
        error_set(error, "out of memory or file descriptors");
    if (!worker->client) {
        cache_worker_destroy(worker);
        return NULL;
    }
    return worker;
}

void cache_worker_destroy(struct cache_worker *worker)
{
    if (!worker)
        return;
    worker_report(worker);
    pthread_mutex_lock(&worker->cache->lock);
    list_remove(&worker->link);
    pthread_mutex_unlock(&worker->cache->lock);

    watch_queue_destroy(&worker->watch_queue);
    tier_recorders_free(&worker->recorders);
    negotiation_cache_clear(&worker->negotiations);
    origin_client_destroy(worker->client);
    if (worker->report)
        event_free(worker->report);
    mailbox_destroy(worker->mailbox);
    site_release(worker->site);
    buffer_free(&worker->key);
    buffer_free(&worker->cookies);
    buffer_free(&worker->edited);
    buffer_free(&worker->head);
    buffer_free(&worker->extra);
    free(worker);
}
