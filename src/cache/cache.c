/* One thread's share of the proxy. */
#include "cache/cache.h"

#include <event2/event.h>
#include <stdlib.h>

#include "fetch/fetch.h"
#include "origin/client.h"
#include "tier/redis/recorder.h"

static void worker_report_if_free(evutil_socket_t socket UNUSED, short what UNUSED, void *argument)
{
    static const struct timeval SOON = {.tv_usec = 1000};
    struct proxy_worker *worker = argument;
    if (!store_report(worker->proxy->store, &worker->notices, false))
        event_add(worker->report, &SOON);
}

void worker_report(struct proxy_worker *worker)
{
    store_report(worker->proxy->store, &worker->notices, true);
}

void worker_notice(struct proxy_worker *worker, const struct object *object, double time)
{
    struct store_notices *notices = &worker->notices;
    if (notices->count == COUNT_OF(notices->items))
        worker_report(worker);
    if (notices->count == 0)
        event_active(worker->report, EV_TIMEOUT, 0); /* runs after this turn's sockets */
    notices->items[notices->count].id = object->id;
    notices->items[notices->count++].time = time;
    if (worker->recorder)
        fleet_recorder_note(
            worker->recorder, object->id,
            &(struct fleet_request){object_key(object), object_variant(object), time});
}

void worker_take_site(struct proxy_worker *worker)
{
    struct site *old = worker->site;
    pthread_mutex_lock(&worker->proxy->lock);
    worker->site = site_retain(worker->proxy->site);
    pthread_mutex_unlock(&worker->proxy->lock);
    site_release(old);
}

struct proxy_worker *proxy_worker_create(struct proxy *proxy, struct event_base *base,
                                         struct error *error)
{
    struct proxy_worker *worker = calloc(1, sizeof *worker);
    if (!worker) {
        error_set(error, "out of memory");
        return NULL;
    }
    worker->proxy = proxy;
    worker->base = base;
    list_init(&worker->fetches);
    pthread_mutex_lock(&proxy->lock);
    list_append(&proxy->workers, &worker->link);
    pthread_mutex_unlock(&proxy->lock);

    worker->mailbox = mailbox_create(base);
    worker->report = evtimer_new(base, worker_report_if_free, worker);
    worker->recorder = proxy->fleet ? fleet_recorder_create(proxy->fleet) : NULL;
    if (worker->mailbox && worker->report && (worker->recorder || !proxy->fleet))
        worker->client = origin_client_create(base, error);
    else
        error_set(error, "out of memory or file descriptors");
    if (!worker->client) {
        proxy_worker_destroy(worker);
        return NULL;
    }
    return worker;
}

void proxy_worker_destroy(struct proxy_worker *worker)
{
    if (!worker)
        return;
    fetch_abandon_all(worker);
    worker_report(worker);
    pthread_mutex_lock(&worker->proxy->lock);
    list_remove(&worker->link);
    pthread_mutex_unlock(&worker->proxy->lock);

    fleet_recorder_destroy(worker->recorder);
    origin_client_destroy(worker->client);
    if (worker->report)
        event_free(worker->report);
    mailbox_destroy(worker->mailbox);
    site_release(worker->site);
    buffer_free(&worker->key);
    buffer_free(&worker->head);
    buffer_free(&worker->extra);
    free(worker);
}
