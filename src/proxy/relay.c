/* Makes an exchange's reply from the answer of the fetch that it waited for. */
#include "proxy/exchange_state.h"

#include "base/clock.h"
#include "fetch/fill.h"
#include "http/variant.h"

/* A range that starts further than this beyond what has arrived is asked of the origin. */
enum {
    RANGE_REACH = 4 * 1024 * 1024
};

/* The store is asked again, as the object may have been purged during the wait. */
static bool conclude_with_stale(struct exchange *exchange)
{
    const struct fetch *fetch = exchange->waiter.fetch;
    int origin_status = fetch->answer.origin_status;
    if (fetch->purpose == FETCH_PASS || (origin_status && !http_status_is_failure(origin_status)) ||
        fetch->answer.object)
        return false;
    struct object *object = store_find(exchange->worker->proxy->store, &exchange->resource.url,
                                       exchange->request, NULL);
    if (!object || !exchange_may_fall_back(exchange, object, !origin_status, clock_now())) {
        object_release(object);
        return false;
    }
    exchange_serve_stale(
        exchange, object,
        (struct cache_status){.forwarded = exchange->forwarded,
                              .origin_status = origin_status,
                              .detail = origin_status ? "origin-error" : "origin-unreachable"});
    return true;
}

static void conclude_with_failure(struct exchange *exchange, enum origin_failure failure)
{
    if (failure == ORIGIN_TIMED_OUT)
        exchange_refuse(exchange, 504, "origin-timeout", "the origin did not answer in time");
    else if (failure == ORIGIN_UNREACHABLE)
        exchange_refuse(exchange, 502, "origin-unreachable", "the origin cannot be reached");
    else
        exchange_refuse(exchange, 502, "origin-error", "the origin's response was not valid");
}

/* Whether a response to somebody else's request may answer this one. */
static bool answer_suits(const struct exchange *exchange, const struct fetch *fetch)
{
    const struct object *object = fetch->answer.object;
    /* It is as new as one of the exchange's own would be, so age counts as of its arrival. */
    return fetch->answer.shareable && !claim_is_void(&fetch->claim, object) &&
           http_variant_matches(object_variant(object), exchange->request) &&
           http_reuse_of(&object->freshness,
                         object_age(object, MAX(object->received, exchange->time)),
                         &exchange->demands) == HTTP_REUSE_FRESH;
}

static void conclude_by_looking_again(struct exchange *exchange)
{
    struct fetch *fetch = exchange->waiter.fetch;
    struct object *sibling = fetch->answer.object ? object_retain(fetch->answer.object) : NULL;
    if (sibling &&
        (claim_is_void(&fetch->claim, sibling) || exchange->time >= object_fresh_until(sibling)))
        store_close_claim(exchange->worker->proxy->store, &fetch->claim); /* no use to anyone now */

    /* What could not be shared with this request would not be with the next either, so all the
     * waiters go at once. Those that only need another variant wait for one another. */
    bool may_share = fetch->answer.shareable || fetch->purpose == FETCH_PREFETCH;
    fetch_leave(&exchange->waiter);
    exchange_look_up(exchange, may_share ? COMPANY_ANY : COMPANY_NONE, sibling);
    object_release(sibling);
}

/* A hit, unless the request had to wait for another node's fetch. */
static struct cache_status status_from_tier(const struct exchange *exchange,
                                            const struct object *object)
{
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
        status.stored = keep_is_assured(fetch);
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
    if (*length >= 0 || fetch->answer.status != 200 || !fetch_asks_for_whole(fetch) ||
        !request_wants_part(exchange->request))
        return READY;
    uint64_t written;
    enum body_state state = stream_progress(&fetch->stream, &written);
    if (state != BODY_END)
        return state == BODY_WAIT && fetch_keeps_body(fetch) ? NOT_YET : NEVER;
    *length = (int64_t)written;
    return READY;
}

static enum readiness body_attach(struct exchange *exchange)
{
    struct fetch *fetch = exchange->waiter.fetch;
    struct reply *reply = &exchange->reply;
    if (fetch->answer.confirmed) {
        compose_from_object(&exchange->draft, exchange->request,
                            object_retain(fetch->answer.confirmed));
        return READY;
    }

    struct http_range range = {0, UINT64_MAX};
    if (fetch_asks_for_whole(fetch))
        range = compose_select(&exchange->draft, exchange->request);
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

static void conclude_with_answer(struct exchange *exchange)
{
    struct fetch *fetch = exchange->waiter.fetch;
    const struct fetch_answer *answer = &fetch->answer;
    int64_t length = answer->length;
    enum readiness readiness = length_await(exchange, &length);
    if (readiness == READY) {
        struct str head = exchange->leads ? buffer_str(&answer->head) : object_head(answer->object);
        compose_start(&exchange->draft, exchange->request, answer->status, head, length);
        readiness = body_attach(exchange);
    }
    if (readiness == NEVER)
        exchange_pass(exchange, exchange->forwarded);
    if (readiness != READY)
        return;

    if (!exchange->leads) {
        worker_notice(exchange->worker, answer->object, exchange->time);
        prefetch_take_credit(exchange->worker, answer->object);
    }
    struct cache_status status = status_of(exchange, fetch);
    exchange_send(exchange, &status);
}

void exchange_conclude(struct exchange *exchange)
{
    const struct fetch *fetch = exchange->waiter.fetch;
    if (conclude_with_stale(exchange))
        return;
    if (!fetch->answer.origin_status && fetch->purpose != FETCH_PREFETCH)
        conclude_with_failure(exchange, fetch->answer.failure);
    else if (!exchange->leads && !answer_suits(exchange, fetch))
        conclude_by_looking_again(exchange);
    else if (exchange->leads && fetch->answer.head.failed)
        exchange_refuse_for_memory(exchange);
    else
        conclude_with_answer(exchange);
}
