#include "prefetch/prefetcher.h"

#include <event2/event.h>
#include <math.h>
#include <stdlib.h>

#include "base/clock.h"
#include "fetch/fetch.h"
#include "http/variant.h"

enum {
    QUEUE_LENGTH = 4096
};

/* A pre-fetch that has waited this long has missed the moment that it was planned for. */
static const double LONGEST_WAIT = 5;

/* The rate limit lets this many seconds' worth start at once. */
static const double BURST_SECONDS = 0.1;

/* How often a full set of slots is looked at again: clients' misses free theirs without notice. */
static const double RECHECK_SECONDS = 0.01;

struct plan {
    uint64_t id;
    double time; /* when the policy asked */
};

struct prefetcher {
    struct proxy_worker *worker;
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

/* A variant repeats a field that Vary named twice. */
static bool fields_add_once(struct http_fields *fields, struct str name, struct str value)
{
    return http_fields_get_named(fields, name).ptr || http_fields_add(fields, name, value);
}

/* The request that gets this object and nothing else: its key, and the fields that it varies on.
 * False if no pre-fetch would get it, as when it varies on Sec-Purpose. */
static bool request_rebuild(struct http_request *request, const struct object *object)
{
    struct http_url url;
    if (!http_key_split(object_key(object), &url))
        return false;
    request->method = HTTP_GET;
    request->method_name = STR("GET");
    request->version = HTTP_1_1;
    request->authority = url.authority;
    request->target = url.target;

    http_fields_add(&request->fields, STR("Sec-Purpose"), STR("prefetch"));
    struct http_field field;
    for (struct str rest = object_variant(object); http_variant_next(&rest, &field);)
        if (!fields_add_once(&request->fields, field.name, field.value))
            return false;
    if (!http_variant_matches(object_variant(object), request))
        return false;

    /* Some origins turn away a request without one. */
    if (!http_fields_has(&request->fields, HTTP_USER_AGENT) &&
        http_fields_add(&request->fields, STR("User-Agent"), STR("Forecache")) &&
        !http_variant_matches(object_variant(object), request))
        http_fields_remove(&request->fields, HTTP_BIT(HTTP_USER_AGENT));
    return true;
}

/* Whether a fetch was started. */
static bool prefetcher_fetch(struct prefetcher *prefetcher, struct site *site,
                             const struct object *object, double now)
{
    struct store *store = prefetcher->worker->proxy->store;
    struct http_field fields[HTTP_MAX_FIELDS];
    struct http_request request = {.fields = HTTP_FIELDS_OVER(fields)};
    if (!request_rebuild(&request, object))
        return false;
    const struct route *route = config_route(site->config, request.authority, request.target);
    if (!route || !route->prefetch || route->bypass)
        return false;
    if (origin_is_struggling(site_origin(site, route), now)) {
        prefetcher_count(prefetcher, COUNTER_PREFETCHES_SKIPPED);
        return false;
    }

    struct fetch_order order = {
        .purpose = FETCH_PREFETCH,
        .site = site,
        .resource = {route, store_url(store, object_key(object))},
        .request = &request,
        .variant = object_variant(object),
        .collapses = true,
        .time = now,
    };
    order.previous = store_find(store, &order.resource.url, &request, NULL);
    prefetcher->running++; /* first, as a fetch that cannot start ends inside the call */
    bool started = fetch_start(prefetcher->worker, &order, NULL) == FETCH_STARTED;
    if (!started)
        prefetcher->running--;
    object_release(order.previous);
    return started;
}

static void prefetcher_carry_out(struct prefetcher *prefetcher, struct site *site, struct plan plan,
                                 double now)
{
    struct object *object = store_get(prefetcher->worker->proxy->store, plan.id);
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
    unsigned misses = prefetcher->worker->proxy->waiting_misses;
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
    double upkeep_at = store_upkeep(prefetcher->worker->proxy->store, now, queue_add, prefetcher);
    struct timeval wait = clock_timeval(fmin(upkeep_at, prefetcher_drain(prefetcher, now)) - now);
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

struct prefetcher *prefetcher_create(struct proxy_worker *worker)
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

void prefetcher_note_end(struct prefetcher *prefetcher, bool failed)
{
    prefetcher->running--;
    if (failed)
        prefetcher_count(prefetcher, COUNTER_PREFETCHES_FAILED);
    if (prefetcher->count)
        task_post(&prefetcher->task);
}
