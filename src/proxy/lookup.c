#include "proxy/lookup.h"

#include "base/clock.h"
#include "fetch/backoff.h"
#include "http/variant.h"
#include "proxy/deliver.h"
#include "proxy/recode.h"
#include "rules/forwarded.h"
#include "rules/location.h"
#include "rules/request.h"
#include "rules/signature.h"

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
        .worker = exchange->worker,
        .site = exchange->site,
        .resource = exchange->resource,
        .request = purpose == FETCH_PASS ? exchange->whole_request : exchange->request,
        .peer = exchange->peer,
        .is_rate_limited = purpose != FETCH_REFRESH,
        .client =
            forwarded_client(exchange->whole_request, &exchange->peer, exchange->site->config),
        .pin = exchange->pin,
        .own_coding = exchange->needs_own_coding,
        .time = exchange->time,
    };
}

/* False if the store has to be looked at again. */
static bool exchange_wait_for(struct exchange *exchange, const struct fetch_order *order,
                              const struct fetch_miss *miss)
{
    conversion_leave(&exchange->recoding.client);
    fetch_leave(&exchange->waiter);
    enum fetch_result result = fetch_start(order, miss, &exchange->waiter);
    exchange->leads = result == FETCH_STARTED;
    exchange->joins += result == FETCH_JOINED;
    exchange->interims_taken = 0;
    if (result == FETCH_NO_MEMORY)
        deliver_no_memory(exchange);
    return result != FETCH_OUTDATED;
}

void lookup_pass(struct exchange *exchange, const char *forwarded)
{
    struct fetch_order order = order_for(exchange, FETCH_PASS);
    exchange->forwarded = forwarded;
    exchange_wait_for(exchange, &order, &(struct fetch_miss){0});
}

/* A page that was made for a cookie is not shared for a lifetime that the operator forces. So there
 * a fill goes without cookies, unless the URL is known to vary on them. */
static bool fills_anonymously(const struct exchange *exchange, struct str variant)
{
    return exchange->demands.has_cookie && exchange->resource.route->rules.forced_ttl > 0 &&
           !exchange->needs_cookies && !exchange->demands.has_authorization &&
           !http_variant_has(variant, STR("Cookie"));
}

static void exchange_refresh_behind(struct exchange *exchange, struct object *object, double now)
{
    struct fetch_order order = order_for(exchange, FETCH_REFRESH);
    struct fetch_miss miss = {object, object_variant(object), .collapses = true};
    order.anonymous = fills_anonymously(exchange, miss.variant);
    if (!exchange->demands.only_if_cached && exchange->worker->cache->refreshes < MOST_REFRESHES &&
        backoff_take_turn(object, now))
        fetch_start(&order, &miss, NULL);
}

/* Whether the cache leaves out and respells nothing that is signed. */
static bool signature_survives(const struct exchange *exchange, enum signature signature)
{
    struct http_url key;
    return (signature == SIGNATURE_OF_URL || exchange->request == exchange->whole_request) &&
           !exchange->resource.query_differs && http_key_split(exchange->resource.url.text, &key) &&
           str_equal(key.authority, exchange->request->authority);
}

/* `unshareable` is what the note means for this request. */
static enum fetch_purpose purpose_of(const struct exchange *exchange, const struct object *previous,
                                     const struct url_note *note, bool unshareable)
{
    const struct http_request *request = exchange->request;
    enum signature signature = request_signature(request);
    if ((signature != SIGNATURE_NONE && !signature_survives(exchange, signature)) ||
        (!previous && note->redirects && exchange->resource.query_differs))
        return FETCH_PASS;
    if (signature == SIGNATURE_OF_FIELDS)
        return FETCH_PROBE;
    if (request->method == HTTP_HEAD)
        return note->fills_for_head && !previous && !unshareable && !note->passes_ranges
                   ? FETCH_FILL
                   : FETCH_PROBE;
    bool whole_is_in_vain = unshareable || (note->passes_ranges && request_wants_part(request));
    return whole_is_in_vain && !previous ? FETCH_PROBE : FETCH_FILL;
}

static bool exchange_may_collapse(const struct exchange *exchange)
{
    const struct http_demands *demands = &exchange->demands;
    return exchange->joins < MOST_JOINS && !demands->no_cache && demands->max_age > 0 &&
           !demands->has_authorization && !exchange->needs_own_coding;
}

/* Why the store could not answer, as in Cache-Status. */
static const char *miss_reason(const struct object *previous, const struct object *sibling,
                               double now)
{
    if (previous)
        return now < object_fresh_until(previous) ? "request" : "stale";
    return sibling && sibling->variant_length && !object_is_stub(sibling) ? "vary-miss"
                                                                          : "uri-miss";
}

static bool exchange_fetch(struct exchange *exchange, enum collapsing collapsing,
                           struct object *previous, const struct object *passed_over,
                           const struct object *sibling, double now)
{
    const struct http_request *request = exchange->request;
    struct url_note note =
        url_notes_get(&exchange->worker->cache->notes, exchange->resource.url.hash, now);

    /* The request's own variant, if the response varies on what the URL's others do. */
    char space[512];
    struct buffer variant = BUFFER_OVER(space);
    if (previous || sibling)
        http_variant_extend(&variant, request, object_variant(previous ? previous : sibling));
    struct fetch_miss miss = {previous, variant.failed ? STR("") : buffer_str(&variant),
                              .passed_over = passed_over};

    bool anonymous = !note.unshareable && fills_anonymously(exchange, miss.variant);
    bool unshareable = note.unshareable || (!anonymous && note.spoilers & request->fields.present);
    struct fetch_order order =
        order_for(exchange, purpose_of(exchange, previous, &note, unshareable));
    order.partial = request->method == HTTP_HEAD || request_wants_part(request);
    order.anonymous = anonymous && order.purpose == FETCH_FILL;
    miss.collapses = order.purpose == FETCH_FILL && collapsing == COLLAPSE_ALLOWED &&
                     !unshareable && exchange_may_collapse(exchange);
    exchange->forwarded = passed_over ? "vary-miss" : miss_reason(previous, sibling, now);

    bool settled = exchange_wait_for(exchange, &order, &miss);
    buffer_free(&variant);
    return settled;
}

static enum http_reuse reuse_of(const struct exchange *exchange, const struct object *object,
                                double now)
{
    if (!object)
        return exchange->demands.origin_only ? HTTP_REUSE_NEVER : HTTP_REUSE_VALIDATE;
    /* Only the origin knows what it would copy of the query into a redirect. */
    if (exchange->resource.query_differs && status_is_redirect(object->status))
        return HTTP_REUSE_NEVER;
    enum http_reuse reuse =
        http_reuse_of(&object->freshness, object_age(object, now), &exchange->demands);
    /* A refresh would alter the request. */
    return reuse == HTTP_REUSE_STALE && request_signature(exchange->request) == SIGNATURE_OF_FIELDS
               ? HTTP_REUSE_VALIDATE
               : reuse;
}

/* `staleness` is why a stale object is served, or NULL for a fresh one. False if the store has to
 * be looked at again, as for the next function. */
static bool exchange_serve(struct exchange *exchange, struct object *object, const char *staleness,
                           double now)
{
    struct form form;
    enum recode_result result = recode_stored(exchange, object, &form);
    if (result == RECODE_READY && staleness) {
        deliver_stale(exchange, object_retain(object), &form,
                      (struct cache_status){.detail = staleness});
    } else if (result == RECODE_READY) {
        compose_hit(&exchange->draft, exchange->worker, exchange->whole_request,
                    object_retain(object), &form, now);
        deliver(exchange);
    }
    return result != RECODE_ELSEWHERE;
}

static bool exchange_decide(struct exchange *exchange, enum collapsing collapsing,
                            struct object *object, const struct object *sibling)
{
    const struct http_demands *demands = &exchange->demands;
    double now = clock_now();
    const struct object *passed_over = NULL;
    if (object && recode_passes_over(exchange, object)) {
        passed_over = object;
        object = NULL;
    }
    enum http_reuse reuse = reuse_of(exchange, object, now);

    if (object && reuse == HTTP_REUSE_FRESH)
        return exchange_serve(exchange, object, NULL, now);
    if (object && reuse == HTTP_REUSE_STALE) {
        exchange_refresh_behind(exchange, object, now);
        return exchange_serve(exchange, object, "stale-while-revalidate", now);
    }
    if (demands->only_if_cached) {
        deliver_error(exchange, 504, "only-if-cached", "nothing suitable is stored");
    } else if (reuse == HTTP_REUSE_NEVER) {
        lookup_pass(exchange, "request");
    } else if (object && exchange_may_fall_back(exchange, object, object->failed_status, now) &&
               !backoff_take_turn(object, now)) {
        const char *detail = object->failed_status ? "origin-error" : "origin-unreachable";
        return exchange_serve(exchange, object, detail, now);
    } else {
        return exchange_fetch(exchange, collapsing, object, passed_over, sibling, now);
    }
    return true;
}

void lookup_run(struct exchange *exchange, enum collapsing collapsing, const struct object *sibling)
{
    struct store *store = exchange->worker->cache->store;
    for (bool settled = false; !settled;) {
        struct object *other;
        struct object *object =
            store_find(store, &exchange->resource.url, exchange->request, &other);
        settled = exchange_decide(exchange, collapsing, object, sibling ? sibling : other);
        object_release(object);
        object_release(other);
    }
}

void lookup_again(struct exchange *exchange)
{
    struct fetch *fetch = exchange->waiter.fetch;
    struct object *sibling = fetch->answer.object ? object_retain(fetch->answer.object) : NULL;
    if (sibling && (claim_is_void(&fetch->fill.claim, sibling) ||
                    exchange->time >= object_fresh_until(sibling)))
        store_close_claim(exchange->worker->cache->store,
                          &fetch->fill.claim); /* no use to anyone now */

    /* What could not be shared with this request would not be with the next either, so all the
     * waiters go at once. Those that only need another variant wait for one another. */
    bool may_share = fetch->answer.shareable || fetch->order.purpose == FETCH_PREFETCH ||
                     fetch->answer.retry_after > 0;
    exchange->needs_cookies |= fetch->order.anonymous && (exchange->leads || !fetch->answer.object);
    fetch_leave(&exchange->waiter);
    exchange->leads = false;
    lookup_run(exchange, may_share ? COLLAPSE_ALLOWED : COLLAPSE_NEVER, sibling);
    object_release(sibling);
}
