/* Decides where an exchange's answer is to come from: the store, a fetch under way, or its own. */
#include "proxy/exchange_state.h"

#include "base/clock.h"
#include "fetch/backoff.h"
#include "http/parser.h"

/* An exchange that others' fetches keep disappointing goes alone. */
enum {
    MOST_JOINS = 3
};

/* Beyond so many refreshes under way, stale objects are served without one. */
enum {
    MOST_REFRESHES = 100
};

static struct fetch_order order_for(const struct exchange *exchange, enum fetch_purpose purpose)
{
    return (struct fetch_order){
        .purpose = purpose,
        .site = exchange->site,
        .resource = exchange->resource,
        .request = exchange->request,
        .peer = &exchange->peer,
        .time = exchange->time,
    };
}

/* False if the store has to be looked at again. */
static bool exchange_wait_for(struct exchange *exchange, const struct fetch_order *order)
{
    fetch_leave(&exchange->waiter);
    enum fetch_result result = fetch_start(exchange->worker, order, &exchange->waiter);
    exchange->leads = result == FETCH_STARTED;
    exchange->joins += result == FETCH_JOINED;
    exchange->interims_taken = 0;
    if (result == FETCH_NO_MEMORY)
        exchange_refuse_for_memory(exchange);
    return result != FETCH_OUTDATED;
}

void exchange_pass(struct exchange *exchange, const char *forwarded)
{
    struct fetch_order order = order_for(exchange, FETCH_PASS);
    exchange->forwarded = forwarded;
    exchange_wait_for(exchange, &order);
}

void exchange_serve_stale(struct exchange *exchange, struct object *object,
                          struct cache_status status)
{
    status.outcome = OUTCOME_STALE;
    status.object = object;
    worker_notice(exchange->worker, object, exchange->time);
    compose_start(&exchange->draft, exchange->request, object->status, object_head(object),
                  (int64_t)object->body->length);
    compose_from_object(&exchange->draft, exchange->request, object);
    exchange_send(exchange, &status);
}

bool exchange_may_fall_back(const struct exchange *exchange, const struct object *object,
                            bool unreachable, double now)
{
    return http_reuse_on_error(&object->freshness, object_age(object, now), &exchange->demands,
                               unreachable ? exchange->resource.route->stale_limit : 0);
}

static void exchange_refresh_behind(struct exchange *exchange, struct object *object, double now)
{
    struct fetch_order order = order_for(exchange, FETCH_REFRESH);
    order.previous = object;
    order.variant = object_variant(object);
    order.collapses = true;
    if (!exchange->demands.only_if_cached && exchange->worker->proxy->refreshes < MOST_REFRESHES &&
        backoff_take_turn(object, now))
        fetch_start(exchange->worker, &order, NULL);
}

/* The request's own variant, if the response varies on what `sibling` did. */
static void variant_guess(struct buffer *out, const struct exchange *exchange,
                          const struct object *sibling)
{
    struct http_field fields[HTTP_MAX_WRITTEN_FIELDS];
    struct http_response response = {.fields = HTTP_FIELDS_OVER(fields)};
    if (sibling && sibling->variant_length && http_parse_response(object_head(sibling), &response))
        variant_write(out, exchange->site->config, exchange->request, &response);
    if (out->failed)
        buffer_clear(out);
}

static bool exchange_fetch(struct exchange *exchange, enum company company, struct object *previous,
                           const struct object *sibling, double now)
{
    const struct http_request *request = exchange->request;
    struct hint hint = hints_get(&exchange->worker->proxy->hints, exchange->resource.url.hash, now);
    struct fetch_order order = order_for(exchange, FETCH_FILL);
    order.previous = previous;
    order.partial = request_wants_part(request);
    bool unshareable = hint.unshareable || hint.spoilers & request->fields.present;
    bool whole_is_in_vain = unshareable || (order.partial && hint.passes_ranges);
    if (request->method == HTTP_HEAD || (whole_is_in_vain && !previous))
        order.purpose = FETCH_PROBE;
    order.collapses = order.purpose == FETCH_FILL && company == COMPANY_ANY &&
                      exchange->joins < MOST_JOINS && !unshareable && !exchange->demands.no_cache &&
                      exchange->demands.max_age > 0 && !exchange->demands.has_authorization;

    char space[512];
    struct buffer variant = BUFFER_OVER(space);
    variant_guess(&variant, exchange, previous ? previous : sibling);
    order.variant = buffer_str(&variant);
    if (previous)
        exchange->forwarded = now < object_fresh_until(previous) ? "request" : "stale";
    else
        exchange->forwarded = variant.len ? "vary-miss" : "uri-miss";

    bool settled = exchange_wait_for(exchange, &order);
    buffer_free(&variant);
    return settled;
}

/* False if the store has to be looked at again. */
static bool exchange_decide(struct exchange *exchange, enum company company, struct object *object,
                            const struct object *sibling)
{
    const struct http_demands *demands = &exchange->demands;
    double now = clock_now();
    enum http_reuse reuse = demands->origin_only ? HTTP_REUSE_NEVER : HTTP_REUSE_VALIDATE;
    if (object)
        reuse = http_reuse_of(&object->freshness, object_age(object, now), demands);

    if (object && reuse == HTTP_REUSE_FRESH) {
        compose_hit(&exchange->draft, exchange->worker, exchange->request, object_retain(object),
                    now);
        exchange_deliver(exchange);
    } else if (object && reuse == HTTP_REUSE_STALE) {
        exchange_refresh_behind(exchange, object, now);
        exchange_serve_stale(exchange, object_retain(object),
                             (struct cache_status){.detail = "stale-while-revalidate"});
    } else if (demands->only_if_cached) {
        exchange_refuse(exchange, 504, "only-if-cached", "nothing suitable is stored");
    } else if (reuse == HTTP_REUSE_NEVER) {
        exchange_pass(exchange, "request");
    } else if (object && exchange_may_fall_back(exchange, object, object->unreachable, now) &&
               !backoff_take_turn(object, now)) {
        const char *detail = object->unreachable ? "origin-unreachable" : "origin-error";
        exchange_serve_stale(exchange, object_retain(object),
                             (struct cache_status){.detail = detail});
    } else {
        return exchange_fetch(exchange, company, object, sibling, now);
    }
    return true;
}

void exchange_look_up(struct exchange *exchange, enum company company, const struct object *sibling)
{
    struct store *store = exchange->worker->proxy->store;
    for (bool settled = false; !settled;) {
        struct object *other;
        struct object *object =
            store_find(store, &exchange->resource.url, exchange->request, &other);
        settled = exchange_decide(exchange, company, object, sibling ? sibling : other);
        object_release(object);
        object_release(other);
    }
}
