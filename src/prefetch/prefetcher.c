#include "prefetch/prefetcher.h"

#include <event2/event.h>
#include <math.h>
#include <stdlib.h>

#include "base/clock.h"
#include "fetch/steps.h"
#include "fetch/waiter.h"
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
    uint64_t id;               /* of the object that the policy wants, */
    struct guess_order *guess; /* unless there is this */
    double time;               /* when it was asked for */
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

static void queue_skip(struct prefetcher *prefetcher)
{
    struct plan plan = queue_take(prefetcher);
    prefetcher_count(prefetcher, COUNTER_PREFETCHES_SKIPPED);
    if (plan.guess)
        plan.guess->settled(plan.guess, GUESS_SKIPPED);
}

static void queue_put(struct prefetcher *prefetcher, struct plan plan)
{
    if (prefetcher->count == QUEUE_LENGTH)
        queue_skip(prefetcher);
    prefetcher->queue[(prefetcher->first + prefetcher->count++) % QUEUE_LENGTH] = plan;
}

static void queue_add(void *context, struct object *object)
{
    queue_put(context, (struct plan){.id = object->id, .time = clock_now()});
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

static void on_guess_ended(void *context, bool failed)
{
    struct guess_order *guess = context;
    on_ended(guess->prefetcher, failed);
    guess->settled(guess, failed ? GUESS_FAILED : GUESS_STORED);
}

static double due_after(double now, double fetch_seconds)
{
    return now + PATIENCE_FACTOR * fetch_seconds + PATIENCE_SECONDS;
}

/* Fills in the order's request and resource. False if the route or the origin rules it out. */
static bool prefetcher_prepare(struct prefetcher *prefetcher, struct fetch_order *order,
                               struct http_request *request, struct str key,
                               const struct recipe *recipe)
{
    if (!prefetch_request_build(request, key, recipe))
        return false;
    const struct route *route =
        config_route(order->site->config, request->authority, request->target);
    if (!route || !route->prefetch || route_bypasses(route, request) || route->redirect.pieces ||
        !route->origin.count || (order->is_guess && !route->prefetch_related))
        return false;
    if (origin_is_struggling(site_origin(order->site, route), order->time)) {
        prefetcher_count(prefetcher, COUNTER_PREFETCHES_SKIPPED);
        return false;
    }
    order->purpose = FETCH_PREFETCH;
    order->worker = prefetcher->worker;
    order->request = request;
    order->resource = (struct resource){.route = route, .url = store_url(order_store(order), key)};
    return true;
}

static bool prefetcher_start(struct prefetcher *prefetcher, const struct fetch_order *order,
                             struct object *previous, struct str variant)
{
    prefetcher->running++; /* first, as a fetch that cannot start ends inside the call */
    if (fetch_start(order, &(struct fetch_miss){previous, variant, .collapses = true}, NULL) !=
        FETCH_STARTED) {
        prefetcher->running--;
        return false;
    }
    prefetcher->tokens--;
    prefetcher_count(prefetcher, COUNTER_PREFETCHES);
    return true;
}

static void prefetcher_renew(struct prefetcher *prefetcher, struct site *site,
                             struct object *object, double now)
{
    struct store *store = prefetcher->worker->cache->store;
    struct http_field fields[HTTP_MAX_FIELDS];
    struct http_request request = {.fields = HTTP_FIELDS_OVER(fields)};
    struct recipe recipe = recipe_of(object);
    struct fetch_order order = {.site = site,
                                .time = now,
                                .negotiation = object->negotiation,
                                .due = due_after(now, object->fetch_seconds),
                                .ended = on_ended,
                                .context = prefetcher};
    if (!prefetcher_prepare(prefetcher, &order, &request, object_key(object), &recipe))
        return;
    if (order_note(&order, now).refuses_prefetch) {
        store_stop_prefetching(store, object, now);
        return;
    }
    struct object *previous = store_find(store, &order.resource.url, &request, NULL);
    prefetcher_start(prefetcher, &order, previous, recipe.variant);
    object_release(previous);
}

/* Whether a guess may replace what is stored, which may have changed while it waited. */
static bool guess_may_replace(const struct object *previous, double now)
{
    return !previous || ((previous->prefetchable || previous->status != 200) &&
                         object_fresh_until(previous) <= now + previous->fetch_seconds);
}

/* Whether a fetch was started, which will settle the guess. */
static bool prefetcher_try(struct prefetcher *prefetcher, struct site *site,
                           struct guess_order *guess, double now)
{
    struct store *store = prefetcher->worker->cache->store;
    struct http_field fields[HTTP_MAX_FIELDS];
    struct http_request request = {.fields = HTTP_FIELDS_OVER(fields)};
    struct fetch_order order = {.site = site,
                                .time = now,
                                .ended = on_guess_ended,
                                .context = guess,
                                .is_guess = true,
                                .wanted_until = now + guess->within};
    if (!prefetcher_prepare(prefetcher, &order, &request, guess->key, &guess->recipe))
        return false;
    struct url_note note = order_note(&order, now);
    struct object *previous = store_find(store, &order.resource.url, &request, NULL);
    bool is_allowed =
        !note.refuses_prefetch && !note.unshareable && guess_may_replace(previous, now);
    struct recipe recipe = guess->recipe;
    double seconds = origin_latency(site_origin(site, order.resource.route));
    if (is_allowed && previous &&
        previous->status == 200) { /* it knows best how to ask for itself */
        recipe = recipe_of(previous);
        seconds = previous->fetch_seconds;
        request.fields = HTTP_FIELDS_OVER(fields);
        is_allowed = prefetch_request_build(&request, guess->key, &recipe);
    }
    order.due = due_after(now, seconds);
    if (is_allowed)
        order.negotiation =
            negotiation_get(&prefetcher->worker->negotiations, store_records_account(store),
                            recipe.preferences, recipe.kind);
    bool started =
        order.negotiation && prefetcher_start(prefetcher, &order, previous, recipe.variant);
    negotiation_release(order.negotiation);
    object_release(previous);
    return started;
}

static void prefetcher_carry_out(struct prefetcher *prefetcher, struct site *site, struct plan plan,
                                 double now)
{
    if (plan.guess) {
        if (!prefetcher_try(prefetcher, site, plan.guess, now))
            plan.guess->settled(plan.guess, GUESS_SKIPPED);
        return;
    }
    struct object *object = store_get(prefetcher->worker->cache->store, plan.id);
    if (object && object->prefetchable && object->received < plan.time &&
        (object_is_stub(object) || object_is_servable(object)))
        prefetcher_renew(prefetcher, site, object, now);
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
            queue_skip(prefetcher);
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
    while (prefetcher->count)
        queue_skip(prefetcher);
    task_cancel(&prefetcher->task);
    event_free(prefetcher->timer);
    free(prefetcher);
}

struct task *prefetcher_task(struct prefetcher *prefetcher)
{
    return &prefetcher->task;
}

void prefetcher_guess(struct prefetcher *prefetcher, struct guess_order *guess)
{
    guess->prefetcher = prefetcher;
    queue_put(prefetcher, (struct plan){.guess = guess, .time = clock_now()});
    task_post(&prefetcher->task);
}

void prefetcher_stop(struct prefetcher *prefetcher)
{
    prefetcher->stopped = true;
}
