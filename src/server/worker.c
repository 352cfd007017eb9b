#include "server/worker.h"

#include <event2/event.h>
#include <stdlib.h>

#include "base/check.h"
#include "base/thread.h"
#include "proxy/proxy.h"
#include "server/access_log.h"
#include "server/http1.h"
#include "server/http2.h"
#include "server/listener.h"

struct worker {
    struct connection_set set;
    struct mailbox *mailbox;
    struct task obey;
    struct task *on_drained;
    _Atomic enum worker_phase ordered;
    atomic_bool drained;
    bool running;
    pthread_t thread;
    size_t listener_count;
    struct listener listeners[];
};

static void worker_on_drained(struct connection_set *set)
{
    struct worker *worker = CONTAINER_OF(set, struct worker, set);
    worker->drained = true;
    task_post(worker->on_drained);
}

static void worker_obey(struct task *task)
{
    struct worker *worker = CONTAINER_OF(task, struct worker, obey);
    enum worker_phase phase = worker->ordered;
    if (!worker->set.draining) {
        for (size_t i = 0; i < worker->listener_count; i++)
            listener_stop(&worker->listeners[i]);
        connection_set_drain(&worker->set);
    }
    if (phase >= WORKER_CUT)
        connection_set_cut(&worker->set);
    if (phase == WORKER_EXITING)
        event_base_loopbreak(worker->set.base);
}

/* Connections rely on edge triggers and on hearing of a FIN, which is to say on epoll. */
static struct event_base *worker_create_base(void)
{
    struct event_config *config = event_config_new();
    if (!config)
        return NULL;
    event_config_require_features(config, EV_FEATURE_ET | EV_FEATURE_EARLY_CLOSE);
    event_config_set_flag(config, EVENT_BASE_FLAG_NOLOCK | EVENT_BASE_FLAG_IGNORE_ENV);
    struct event_base *base = event_base_new_with_config(config);
    event_config_free(config);
    return base;
}

static bool worker_equip(struct worker *worker, const struct worker_setup *setup,
                         struct error *error)
{
    struct connection_set *set = &worker->set;
    if (!(set->base = worker_create_base()) || !(worker->mailbox = mailbox_create(set->base)) ||
        !connection_set_init(set) || !(set->log = access_log_writer_create(setup->log, set->base)))
        return error_set(error, "cannot create a worker: out of memory or file descriptors");
    task_init(&worker->obey, worker->mailbox, worker_obey);
    set->proxy = proxy_worker_create(setup->proxy, set->base, error);
    return set->proxy != NULL;
}

struct worker *worker_create(const struct worker_setup *setup, struct error *error)
{
    struct worker *worker =
        calloc(1, sizeof *worker + setup->most_listeners * sizeof(struct listener));
    if (!worker) {
        error_set(error, "cannot create a worker: out of memory");
        return NULL;
    }
    worker->on_drained = setup->on_drained;
    worker->set.limits = setup->limits;
    worker->set.http1 = &http1_protocol;
    worker->set.http2 = &http2_protocol;
    worker->set.drained = worker_on_drained;
    if (worker_equip(worker, setup, error))
        return worker;
    worker_destroy(worker);
    return NULL;
}

bool worker_listen(struct worker *worker, int socket, struct tls *tls, struct error *error)
{
    struct listener *listener = &worker->listeners[worker->listener_count++];
    return listener_start(listener, socket, tls, &worker->set) ||
           error_set(error, "cannot watch a listener: out of memory");
}

static void *worker_run(void *argument)
{
    struct worker *worker = argument;
    CHECK(event_base_dispatch(worker->set.base) == 0);
    return NULL;
}

bool worker_start(struct worker *worker, struct error *error)
{
    worker->running = thread_start(&worker->thread, "worker", worker_run, worker, error);
    return worker->running;
}

void worker_order(struct worker *worker, enum worker_phase phase)
{
    if (phase <= worker->ordered)
        return;
    worker->ordered = phase;
    task_post(&worker->obey);
}

bool worker_is_drained(const struct worker *worker)
{
    return worker->drained;
}

uint64_t worker_counter(const struct worker *worker, enum server_counter counter)
{
    return atomic_load_explicit(&worker->set.counters[counter], memory_order_relaxed);
}

void worker_join(struct worker *worker)
{
    if (!worker->running)
        return;
    worker_order(worker, WORKER_EXITING);
    pthread_join(worker->thread, NULL);
    worker->running = false;
}

void worker_destroy(struct worker *worker)
{
    struct connection_set *set = &worker->set;
    if (set->proxy)
        proxy_worker_destroy(set->proxy);
    if (set->log)
        access_log_writer_destroy(set->log);
    connection_set_free(set);
    mailbox_destroy(worker->mailbox);
    if (set->base)
        event_base_free(set->base);
    free(worker);
}
