#include "proxy/relay.h"

#include "base/check.h"
#include "base/clock.h"
#include "http/parser.h"
#include "http/variant.h"
#include "proxy/deliver.h"
#include "proxy/recode.h"
#include "rules/location.h"
#include "rules/request.h"

/* A range that starts further than this beyond what has arrived is asked of the origin. */
enum {
    RANGE_REACH = 4 * 1024 * 1024
};

/* The store is asked again, as the object may have been purged during the wait. */
static bool relay_stale(struct exchange *exchange)
{
    const struct fetch *fetch = exchange->waiter.fetch;
    int origin_status = fetch->answer.origin_status;
    if (fetch->order.purpose == FETCH_PASS || fetch->answer.object ||
        !route_counts_as_failure(exchange->resource.route, origin_status))
        return false;
    struct object *object = store_find(exchange->worker->cache->store, &exchange->resource.url,
                                       exchange->request, NULL);
    if (!object || !exchange_may_fall_back(exchange, object, origin_status, clock_now())) {
        object_release(object);
        return false;
    }
    struct form form;
    enum recode_result result = recode_stored(exchange, object, &form);
    if (result != RECODE_READY) {
        object_release(object);
        return result == RECODE_DEFERRED;
    }
    deliver_stale(
        exchange, object, &form,
        (struct cache_status){.forwarded = exchange->forwarded,
                              .origin_status = origin_status,
                              .detail = origin_status ? "origin-error" : "origin-unreachable"});
    return true;
}

static void relay_failure(struct exchange *exchange, enum origin_failure failure)
{
    if (failure == ORIGIN_TIMED_OUT)
        deliver_error(exchange, 504, "origin-timeout", "the origin did not answer in time");
    else if (failure == ORIGIN_UNREACHABLE)
        deliver_error(exchange, 502, "origin-unreachable", "the origin cannot be reached");
    else
        deliver_error(exchange, 502, "origin-error", "the origin's response was not valid");
}

/* Whether the origin was sent the exchange's own request, so that any answer is for it. */
static bool answer_is_own(const struct exchange *exchange, const struct fetch *fetch)
{
    return exchange->leads && !fetch->order.anonymous;
}

static bool answer_suits(const struct exchange *exchange, const struct fetch *fetch)
{
    const struct object *object = fetch->answer.object;
    if (exchange->leads)
        return !fetch->order.anonymous ||
               (object && object->renewal > 0 &&
                http_variant_matches(object_variant(object), exchange->request));

    /* It is as new as one of the exchange's own would be, so age counts as of its arrival. */
    return fetch->answer.shareable && !claim_is_void(&fetch->fill.claim, object) &&
           http_variant_matches(object_variant(object), exchange->request) &&
           http_reuse_of(&object->freshness,
                         object_age(object, MAX(object->received, exchange->time)),
                         &exchange->demands) == HTTP_REUSE_FRESH;
}

/* A signature in the URL may cover the method, so the HEAD itself may yet be allowed. */
static bool head_was_refused_as_get(const struct exchange *exchange, const struct fetch *fetch)
{
    return exchange->request->method == HTTP_HEAD && order_asks_for_whole(&fetch->order) &&
           !fetch->answer.object && fetch->answer.status / 100 == 4;
}

/* A hit, unless the request had to wait for another node's fetch. */
static struct cache_status status_from_tier(const struct exchange *exchange,
                                            const struct object *object)
{
    CHECK(object);
    bool waited = object->received > exchange->time;
    return (struct cache_status){.outcome = waited ? OUTCOME_COLLAPSED : OUTCOME_TIER,
                                 .forwarded = waited ? exchange->forwarded : NULL,
                                 .detail = "tier",
                                 .object = object};
}

static struct cache_status status_of(const struct exchange *exchange, const struct fetch *fetch)
{
    const struct fetch_answer *answer = &fetch->answer;
    if (answer->from_tier)
        return status_from_tier(exchange, answer->object);
    struct cache_status status = {.forwarded = exchange->forwarded, .detail = answer->unstored};
    if (answer->confirmed)
        status.origin_status = answer->origin_status;
    if (!exchange->leads) {
        status.outcome = OUTCOME_COLLAPSED;
        status.object = answer->object;
    } else {
        status.outcome = answer->confirmed ? OUTCOME_REVALIDATED
                         : answer->object  ? OUTCOME_MISS
                                           : OUTCOME_PASS;
        status.stored = fill_is_assured(&fetch->fill);
        status.object = fetch->order.anonymous ? answer->object : NULL;
    }
    return status;
}

enum readiness {
    READY,
    NOT_YET,
    NEVER, /* the origin has to be asked for the range itself */
};

/* A range needs the length, which a chunked body shows only at its end. */
static enum readiness length_await(struct exchange *exchange, int64_t *length)
{
    struct fetch *fetch = exchange->waiter.fetch;
    if (*length >= 0 || fetch->answer.status != 200 || !order_asks_for_whole(&fetch->order) ||
        !request_wants_part(exchange->request))
        return READY;
    uint64_t written;
    enum body_state state = stream_progress(&fetch->stream, &written);
    if (state != BODY_END)
        return state == BODY_WAIT && fill_keeps_body(&fetch->fill) ? NOT_YET : NEVER;
    *length = (int64_t)written;
    return READY;
}

/* Starts the reply with the body that the origin is sending. */
static enum readiness body_attach(struct exchange *exchange, struct form *form)
{
    struct fetch *fetch = exchange->waiter.fetch;
    struct reply *reply = &exchange->reply;
    enum readiness readiness = length_await(exchange, &form->length);
    if (readiness != READY)
        return readiness;
    compose_start_form(&exchange->draft, exchange->request, fetch->answer.status, form);

    struct http_range range = {0, UINT64_MAX};
    if (order_asks_for_whole(&fetch->order))
        range = compose_select(&exchange->draft, exchange->whole_request);
    else if (reply->status == 304)
        compose_held_tag(&exchange->draft, exchange->whole_request);
    if (range.first) {
        uint64_t written;
        stream_progress(&fetch->stream, &written);
        if (range.first > written + RANGE_REACH)
            return NEVER;
        stream_advance(&exchange->waiter.reader, range.first);
    }
    if (reply->has_body && range.count) {
        reply->reader = &exchange->waiter.reader;
        reply->left = range.count;
    }
    return READY;
}

/* Whether the answer is a redirect that was made for another query than the client's. */
static bool redirect_lacks_query(const struct exchange *exchange, const struct fetch *fetch)
{
    return exchange->resource.query_differs && fetch->order.purpose != FETCH_PASS &&
           status_is_redirect(fetch->answer.status);
}

/* False if the origin had better be asked again, with the query. */
static bool head_restore_query(struct exchange *exchange, struct str *head)
{
    struct http_field fields[HTTP_MAX_WRITTEN_FIELDS];
    struct http_response response = {.fields = HTTP_FIELDS_OVER(fields)};
    struct http_url key;
    if (!http_parse_response(*head, &response) ||
        !http_key_split(exchange->resource.url.text, &key))
        return true;
    struct str location = http_fields_get(&response.fields, HTTP_LOCATION);
    if (!location.len)
        return true;
    if (redirect_can_be_repeated(response.status, location, &key))
        return false;
    size_t start = (size_t)(location.ptr - head->ptr);
    buffer_clear(&exchange->text);
    buffer_append(&exchange->text, str_take(*head, start));
    location_restore_query(&exchange->text, location, &key, exchange->request->target);
    buffer_append(&exchange->text, str_skip(*head, start + location.len));
    *head = buffer_str(&exchange->text);
    return true;
}

static enum relay_result relay_response(struct exchange *exchange)
{
    struct fetch *fetch = exchange->waiter.fetch;
    const struct fetch_answer *answer = &fetch->answer;
    struct str head =
        answer_is_own(exchange, fetch) ? buffer_str(&answer->head) : object_head(answer->object);
    if (redirect_lacks_query(exchange, fetch) &&
        (answer->object || !head_restore_query(exchange, &head)))
        return RELAY_PASS;

    struct form form;
    enum recode_result result = recode_answer(exchange, head, &form);
    if (result != RECODE_READY)
        return result == RECODE_ELSEWHERE ? RELAY_LOOK_AGAIN : RELAY_DONE;
    enum readiness readiness = READY;
    if (!form.body && !form.reader) {
        readiness = body_attach(exchange, &form);
    } else {
        compose_start_form(&exchange->draft, exchange->request, answer->status, &form);
        if (answer->confirmed || order_asks_for_whole(&fetch->order))
            compose_select_from_form(&exchange->draft, exchange->whole_request);
    }
    if (readiness != READY)
        return readiness == NEVER ? RELAY_PASS : RELAY_DONE;

    if (!exchange->leads) {
        worker_notice(exchange->worker, answer->object, exchange->time);
        prefetch_take_credit(exchange->worker, answer->object);
    }
    struct cache_status status = status_of(exchange, fetch);
    deliver_with_status(exchange, &status);
    return RELAY_DONE;
}

enum relay_result relay_answer(struct exchange *exchange)
{
    const struct fetch *fetch = exchange->waiter.fetch;
    /* That a pre-fetch has failed says nothing of what a client would get. */
    if (fetch->order.purpose == FETCH_PREFETCH && !fetch->answer.object)
        return RELAY_LOOK_AGAIN;
    if (fetch->answer.retry_after > 0) {
        if (!exchange->leads)
            return RELAY_LOOK_AGAIN;
        deliver_rate_limit(exchange, fetch->answer.retry_after);
        return RELAY_DONE;
    }
    if (relay_stale(exchange))
        return RELAY_DONE;
    if (!fetch->answer.origin_status)
        relay_failure(exchange, fetch->answer.failure);
    else if (!answer_suits(exchange, fetch))
        return RELAY_LOOK_AGAIN;
    else if (head_was_refused_as_get(exchange, fetch))
        return RELAY_PASS;
    else if (exchange->leads && fetch->answer.head.failed)
        deliver_no_memory(exchange);
    else
        return relay_response(exchange);
    return RELAY_DONE;
}
