#include "prefetch/prefetcher.h"

#include <event2/event.h>
#include <math.h>
#include <stdlib.h>

#include "base/clock.h"
#include "fetch/steps.h"
#include "fetch/waiter.h"
#include "prefetch/request.h"
#include "rules/request.h"

enum {
    QUEUE_LENGTH = 4096
};

/* A pre-fetch that has waited this long has missed the moment that it was planned for. */
static const double LONGEST_WAIT = 5;

/* The rate limit lets this many seconds' worth start at once. */
static const double BURST_SECONDS = 0.1;

/* How often a full set of slots is looked at again: clients' misses free theirs without notice. */
static const double RECHECK_SECONDS = 0.01;

/* An origin may hold up pre-fetches alone, as some bot filters do. So clients wait for one only for
 * this many times what the last fetch took, and a second. */
static const double PATIENCE_FACTOR = 4;
static const double PATIENCE_SECONDS = 1;
static const double OVERDUE_CHECK_SECONDS = 0.1;

struct plan {
    uint64_t id;
    double time; /* when the policy asked */
};

struct prefetcher {
    struct cache_worker *worker;
    struct task task;
    struct event *timer;
    bool stopped;

    unsigned running;
    double tokens;
    double tokens_time;

    size_t first;
    size_t count;
    struct plan queue[QUEUE_LENGTH];
};

static void prefetcher_count(struct prefetcher *prefetcher, enum counter counter)
{
    counters_note(&prefetcher->worker->counters, counter);
}

static struct plan queue_take(struct prefetcher *prefetcher)
{
    struct plan plan = prefetcher->queue[prefetcher->first];
    prefetcher->first = (prefetcher->first + 1) % QUEUE_LENGTH;
    prefetcher->count--;
    return plan;
}

static void queue_add(void *context, struct object *object)
{
    struct prefetcher *prefetcher = context;
    if (prefetcher->count == QUEUE_LENGTH) {
        queue_take(prefetcher);
        prefetcher_count(prefetcher, COUNTER_PREFETCHES_SKIPPED);
    }
    prefetcher->queue[(prefetcher->first + prefetcher->count++) % QUEUE_LENGTH] =
        (struct plan){object->id, clock_now()};
}

static void on_ended(void *context, bool failed)
{
    struct prefetcher *prefetcher = context;
    prefetcher->running--;
    if (failed)
        prefetcher_count(prefetcher, COUNTER_PREFETCHES_FAILED);
    if (prefetcher->count)
        task_post(&prefetcher->task);
}

/* Whether a fetch was started. */
static bool prefetcher_fetch(struct prefetcher *prefetcher, struct site *site,
                             struct object *object, double now)
{
    struct store *store = prefetcher->worker->cache->store;
    struct http_field fields[HTTP_MAX_FIELDS];
    struct http_request request = {.fields = HTTP_FIELDS_OVER(fields)};
    if (!prefetch_request_build(&request, object))
        return false;
    const struct route *route = config_route(site->config, request.authority, request.target);
    if (!route || !route->prefetch || route_bypasses(route, &request) || route->redirect.pieces ||
        !route->origin.count)
        return false;
    if (origin_is_struggling(site_origin(site, route), now)) {
        prefetcher_count(prefetcher, COUNTER_PREFETCHES_SKIPPED);
        return false;
    }

    struct fetch_order order = {
        .purpose = FETCH_PREFETCH,
        .worker = prefetcher->worker,
        .site = site,
        .resource = {.route = route, .url = store_url(store, object_key(object))},
        .request = &request,
        .time = now,
        .negotiation = object->negotiation,
        .due = now + PATIENCE_FACTOR * object->fetch_seconds + PATIENCE_SECONDS,
        .ended = on_ended,
        .context = prefetcher,
    };
    if (order_note(&order, now).refuses_prefetch) {
        store_stop_prefetching(store, object, now);
        return false;
    }
    struct fetch_miss miss = {store_find(store, &order.resource.url, &request, NULL),
                              object_variant(object), .collapses = true};
    prefetcher->running++; /* first, as a fetch that cannot start ends inside the call */
    bool started = fetch_start(&order, &miss, NULL) == FETCH_STARTED;
    if (!started)
        prefetcher->running--;
    object_release(miss.previous);
    return started;
}

static void prefetcher_carry_out(struct prefetcher *prefetcher, struct site *site, struct plan plan,
                                 double now)
{
    struct object *object = store_get(prefetcher->worker->cache->store, plan.id);
    bool needed = object && object->prefetchable && object->received < plan.time &&
                  (object_is_stub(object) || object_is_servable(object));
    if (needed && prefetcher_fetch(prefetcher, site, object, now)) {
        prefetcher->tokens--;
        prefetcher_count(prefetcher, COUNTER_PREFETCHES);
    }
    object_release(object);
}

/* Each client that waits for the origin takes a slot, but an eighth stay, since pre-fetches are
 * what keeps more clients from waiting. */
static bool prefetcher_has_slot(const struct prefetcher *prefetcher, const struct config *config)
{
    unsigned limit = config->prefetch_concurrency;
    unsigned misses = cache_count_waiting_misses(prefetcher->worker->cache);
    return prefetcher->running < MAX(limit - MIN(misses, limit), howmany(limit, 8));
}

/* Returns when to go on. */
static double prefetcher_drain(struct prefetcher *prefetcher, double now)
{
    struct site *site = worker_site(prefetcher->worker);
    double rate = site->config->prefetch_rate;
    prefetcher->tokens = fmin(prefetcher->tokens + (now - prefetcher->tokens_time) * rate,
                              fmax(rate * BURST_SECONDS, 1));
    prefetcher->tokens_time = now;

    while (prefetcher->count) {
        if (prefetcher->stopped || rate == 0 ||
            now > prefetcher->queue[prefetcher->first].time + LONGEST_WAIT) {
            queue_take(prefetcher);
            prefetcher_count(prefetcher, COUNTER_PREFETCHES_SKIPPED);
        } else if (prefetcher->tokens < 1) {
            return now + (1 - prefetcher->tokens) / rate;
        } else if (!prefetcher_has_slot(prefetcher, site->config)) {
            return now + RECHECK_SECONDS;
        } else {
            prefetcher_carry_out(prefetcher, site, queue_take(prefetcher), now);
        }
    }
    return INFINITY;
}

static void prefetcher_run(struct prefetcher *prefetcher)
{
    double now = clock_now();
    fetch_abandon_overdue(prefetcher->worker, now);
    double next = store_upkeep(prefetcher->worker->cache->store, now, queue_add, prefetcher);
    next = fmin(next, prefetcher_drain(prefetcher, now));
    if (prefetcher->running)
        next = fmin(next, now + OVERDUE_CHECK_SECONDS);
    struct timeval wait = clock_timeval(next - now);
    event_add(prefetcher->timer, &wait);
}

static void on_timer(evutil_socket_t socket UNUSED, short what UNUSED, void *prefetcher)
{
    prefetcher_run(prefetcher);
}

static void on_task(struct task *task)
{
    prefetcher_run(CONTAINER_OF(task, struct prefetcher, task));
}

struct prefetcher *prefetcher_create(struct cache_worker *worker)
{
    struct prefetcher *prefetcher = calloc(1, sizeof *prefetcher);
    if (!prefetcher)
        return NULL;
    prefetcher->worker = worker;
    task_init(&prefetcher->task, worker->mailbox, on_task);
    prefetcher->timer = evtimer_new(worker->base, on_timer, prefetcher);
    if (!prefetcher->timer) {
        free(prefetcher);
        return NULL;
    }
    return prefetcher;
}

void prefetcher_destroy(struct prefetcher *prefetcher)
{
    if (!prefetcher)
        return;
    task_cancel(&prefetcher->task);
    event_free(prefetcher->timer);
    free(prefetcher);
}

struct task *prefetcher_task(struct prefetcher *prefetcher)
{
    return &prefetcher->task;
}

void prefetcher_stop(struct prefetcher *prefetcher)
{
    prefetcher->stopped = true;
}
