#include "fetch/judge.h"

#include <math.h>

#include "base/clock.h"
#include "fetch/backoff.h"
#include "fetch/candidate.h"
#include "http/head.h"
#include "http/negotiation.h"
#include "http/validation.h"
#include "rules/cache_view.h"
#include "rules/location.h"
#include "rules/stale.h"

void judge_failure(struct fill *fill)
{
    /* An origin may fail pre-fetches alone, so they do not keep clients from trying it. */
    if (fill->previous && fill->order->purpose != FETCH_PREFETCH)
        backoff_note_failure(fill->previous, 0, clock_now());
}

/* Whom else an uncacheable response concerns. */
enum bearing {
    BEARS_ON_NOBODY,
    BEARS_ON_COOKIES, /* requests with a cookie */
    BEARS_ON_CREDENTIALS,
    BEARS_ON_ALL,
};

static enum bearing bearing_of(const struct fill *fill, enum http_storability storability,
                               double now)
{
    /* While others have a fresh object, this client's own fields are the likely cause. */
    const struct http_fields *fields = &fill->order->request->fields;
    bool others_cache = fill->previous && now < object_fresh_until(fill->previous);
    if (storability == HTTP_UNSTORABLE_COOKIE && fill->order->resource.route->rules.forced_ttl > 0)
        return BEARS_ON_NOBODY; /* the next such request can go without its cookies */
    if (storability == HTTP_UNSTORABLE_AUTHORIZATION ||
        (others_cache && http_fields_has(fields, HTTP_AUTHORIZATION)))
        return BEARS_ON_CREDENTIALS;
    if (storability == HTTP_UNSTORABLE_COOKIE ||
        (others_cache && http_fields_has(fields, HTTP_COOKIE)))
        return BEARS_ON_COOKIES;
    return http_storability_blames_request(storability) ? BEARS_ON_NOBODY : BEARS_ON_ALL;
}

/* Whether the origin has failed, and clients are to get the previous object meanwhile. */
static bool previous_stands_in(const struct fill *fill, int status, double now)
{
    struct http_demands none = {.max_age = INFINITY};
    const struct object *previous = fill->previous;
    return previous && previous->status != status &&
           route_falls_back(fill->order->resource.route, status, &previous->freshness,
                            object_age(previous, now), &none);
}

/* The cause may be that it was a pre-fetch, so what is stored stays, and the next client's own
 * request decides. */
static void reject_prefetch(struct fill *fill, const char *reason, double now)
{
    struct url_note note = order_note(fill->order, now);
    note.refuses_prefetch = true;
    if (fill->previous || !fill->order->is_guess) /* a segment may exist a moment later */
        order_set_note(fill->order, note, now);
    fill->answer->unstored = reason;
    if (fill->previous)
        store_stop_prefetching(order_store(fill->order), fill->previous, now);
    fill_give_up(fill);
}

void judge_overdue(struct fill *fill, double now)
{
    reject_prefetch(fill, "origin-timeout", now);
}

static void reject(struct fill *fill, const char *reason, enum bearing bearing, double now)
{
    const struct fetch_order *order = fill->order;
    if (order->purpose == FETCH_PREFETCH) {
        reject_prefetch(fill, reason, now);
        return;
    }
    int status = fill->answer->origin_status;
    struct url_note note = order_note(order, now);
    /* An unrelated response must not prolong a note, or it might never be put to the test. */
    bool worth_noting = bearing != BEARS_ON_NOBODY || !note.reason;
    note.reason = fill->answer->unstored = reason;
    bool stands_in = previous_stands_in(fill, status, now);
    if (fill->previous && http_status_is_not_found(status) && !stands_in) {
        tiers_purge(&order->worker->cache->tiers,
                    &(struct purge){.scope = PURGE_URL, .text = order->resource.url.text});
        fill_remove_previous(fill, now);
    }
    if (status >= 500 || status == 429 || stands_in) {
        if (fill->previous)
            backoff_note_failure(fill->previous, status, now);
    } else if (bearing == BEARS_ON_ALL) {
        note.unshareable = true;
        note.redirects = status_is_redirect(status);
        fill_remove_previous(fill, now);
    } else if (bearing != BEARS_ON_NOBODY) {
        note.spoilers |= HTTP_BIT(bearing == BEARS_ON_COOKIES ? HTTP_COOKIE : HTTP_AUTHORIZATION);
    }
    if (worth_noting)
        order_set_note(order, note, now);
    fill_give_up(fill);
}

static void notice_request(const struct fetch_order *order, const struct object *object)
{
    if (order->purpose == FETCH_FILL || order->purpose == FETCH_PROBE)
        worker_notice(order->worker, object, order->time);
}

static void admit(struct fill *fill, const struct transfer_head *head,
                  const struct http_verdict *verdict)
{
    const struct fetch_order *order = fill->order;
    struct fetch_answer *answer = fill->answer;
    double now = head->received;
    struct object *object = answer->object =
        candidate_create(order, fill->claim.variant, answer->confirmed, head, verdict);
    if (!object) {
        reject(fill, "no-room", BEARS_ON_NOBODY, now);
        return;
    }
    notice_request(order, object);
    if (order->is_guess)
        store_keep(order_store(order), object->id, order->wanted_until);

    struct url_note known = order_note(order, now);
    struct url_note note = known;
    note.reason = NULL;
    note.redirects = false; /* fills_for_head stays, so that HEADs join this while it arrives */
    note.spoilers &= ~order->request->fields.present;
    note.unshareable = object->renewal == 0;
    if (note.unshareable || known.unshareable || known.reason || note.spoilers != known.spoilers)
        order_set_note(order, note, now);
    if (!note.refuses_prefetch)
        candidate_allow_prefetch(order, object, &head->response);
    fill_begin(fill, now);

    /* The readers of a body that is not kept go at the pace of the slowest, so a long one is better
     * fetched again for each. */
    bool is_short = answer->length >= 0 && answer->length <= STREAM_LEAD;
    answer->shareable = !note.unshareable && (fill_keeps_body(fill) || is_short);
    if (fill_keeps_body(fill) && answer->shareable)
        store_narrow_claim(order_store(order), &fill->claim, object_variant(object));
    else
        store_close_claim(order_store(order), &fill->claim);
}

/* An error, even a cacheable one, does not replace an object that may stand in for it. Nor does a
 * complaint about one client's request displace an object that is fresh for all others. */
static bool previous_outlives(const struct fill *fill, int status, double now)
{
    if (!fill->previous || fill->answer->confirmed || status < 400)
        return false;
    return previous_stands_in(fill, status, now) ||
           (!http_status_is_not_found(status) && now < object_fresh_until(fill->previous));
}

static bool is_event_stream(const struct http_response *response)
{
    return str_starts_with_nocase(http_fields_get(&response->fields, HTTP_CONTENT_TYPE),
                                  STR("text/event-stream"));
}

/* Whether a pre-fetch has got what the client that it stands for did. */
static bool is_expected_kind(const struct fetch_order *order, const struct http_response *response)
{
    char space[256];
    struct buffer kind = BUFFER_OVER(space);
    http_kind_write(&kind, response);
    struct str expected = negotiation_kind(order->negotiation);
    bool recodes = order->resource.route->compress.count && http_content_of(response).may_recode;
    bool same =
        !kind.failed && (recodes ? http_kinds_differ_only_in_coding(buffer_str(&kind), expected)
                                 : str_equal(buffer_str(&kind), expected));
    same |= !kind.failed && http_kind_is_admitted(buffer_str(&kind), expected);
    buffer_free(&kind);
    if (!same)
        counters_note(&order->worker->counters, COUNTER_PREFETCHES_MISMATCHED);
    return same;
}

/* A HEAD brings nothing to store. If a GET would have, the next HEAD is sent as one. */
static void reject_head(struct fill *fill, const struct http_verdict *as_get, double now)
{
    const struct fetch_order *order = fill->order;
    bool forced = order->resource.route->rules.forced_ttl > 0;
    bool lasts = as_get->storability == HTTP_STORABLE
                     ? as_get->initial_age < as_get->freshness.lifetime
                     : as_get->storability == HTTP_UNSTORABLE_COOKIE && forced;
    reject(fill, http_storability_name(HTTP_UNSTORABLE_METHOD), BEARS_ON_NOBODY, now);
    struct url_note note = order_note(order, now);
    if (lasts && !note.fills_for_head && fill_suits_part(order, fill->answer->length)) {
        note.fills_for_head = true;
        order_set_note(order, note, now);
    }
}

static void judge_as_edited(struct fill *fill, const struct transfer_head *head)
{
    const struct fetch_order *order = fill->order;
    struct fetch_answer *answer = fill->answer;
    bool is_prefetch = order->purpose == FETCH_PREFETCH;
    double now = head->received;
    double wall = clock_wall();
    http_write_forwarded_head(&answer->head, &head->response, wall);

    struct http_request request = *order->request;
    request.method = HTTP_GET;
    struct http_verdict verdict =
        http_judge(&request, &head->response, &order->resource.route->rules,
                   wall - (now - head->requested), wall);
    if (is_prefetch && !is_expected_kind(order, &head->response))
        reject_prefetch(fill, "mismatch", now);
    else if (previous_outlives(fill, answer->status, now))
        reject(fill, "origin-error", BEARS_ON_NOBODY, now);
    else if (order->request->method == HTTP_HEAD && !answer->confirmed)
        reject_head(fill, &verdict, now);
    else if (verdict.storability != HTTP_STORABLE)
        reject(fill, http_storability_name(verdict.storability),
               bearing_of(fill, verdict.storability, now), now);
    else if (is_prefetch && verdict.initial_age >= verdict.freshness.lifetime)
        reject_prefetch(fill, "no-lifetime", now);
    else if (is_event_stream(&head->response))
        reject(fill, "event-stream", BEARS_ON_ALL, now);
    else if (answer->length > (int64_t)order->site->config->max_object_size)
        reject(fill, "too-large", BEARS_ON_ALL, now);
    else
        admit(fill, head, &verdict);
}

static void judge_response(struct fill *fill, const struct transfer_head *head)
{
    const struct route *route = fill->order->resource.route;
    if (!route_edits_vary(route)) {
        judge_as_edited(fill, head);
        return;
    }
    char space[256];
    struct buffer vary = BUFFER_OVER(space);
    struct http_field fields[HTTP_MAX_FIELDS];
    struct transfer_head edited = *head;
    edited.response.fields = HTTP_FIELDS_OVER(fields);
    if (cache_view_edit_vary(&head->response, route, &edited.response, &vary)) {
        judge_as_edited(fill, &edited);
    } else {
        http_write_forwarded_head(&fill->answer->head, &head->response, clock_wall());
        reject(fill, "no-room", BEARS_ON_NOBODY, head->received);
    }
    buffer_free(&vary);
}

/* A 304 to our validators, or a 200 to a HEAD. False if it is about some other representation. */
static bool judge_confirmation(struct fill *fill, const struct transfer_head *head)
{
    struct http_field stored_fields[HTTP_MAX_WRITTEN_FIELDS];
    struct http_field merged_fields[HTTP_MAX_WRITTEN_FIELDS];
    struct http_response stored = {.fields = HTTP_FIELDS_OVER(stored_fields)};
    struct transfer_head merged = *head;
    merged.response.fields = HTTP_FIELDS_OVER(merged_fields);

    struct object *previous = fill->previous;
    if (!object_parse_for_reuse(previous, &stored) ||
        !http_update_matches(&stored, previous->body->length, &head->response) ||
        !http_response_update(&stored, &head->response, &merged.response))
        return false;
    const struct http_fields *fields = &merged.response.fields;
    if (fields->count > HTTP_MAX_FIELDS && !http_fields_has(fields, HTTP_DATE))
        return false; /* the last place is for the Date that will be added */

    struct fetch_answer *answer = fill->answer;
    answer->confirmed = object_retain(previous);
    answer->status = previous->status;
    answer->length = (int64_t)previous->body->length;
    judge_response(fill, &merged);
    return true;
}

bool judge_head(struct fill *fill, const struct transfer_head *head)
{
    const struct fetch_order *order = fill->order;
    int status = head->response.status;
    bool revalidated = status == 304 && order_asks_for_whole(order) && !fill->unconditional;
    bool described = status == 200 && order->request->method == HTTP_HEAD;
    if (fill->previous && (revalidated || described)) {
        if (judge_confirmation(fill, head))
            return true;
        if (order->purpose != FETCH_PREFETCH)
            fill_remove_previous(fill, head->received);
        fill->unconditional = true;
        if (revalidated)
            return false;
    }
    judge_response(fill, head);
    return true;
}

void judge_tier_answer(struct fill *fill, struct tier_answer found)
{
    struct object *object = found.object;
    double now = clock_now();
    object->prefetched = fill->order->purpose == FETCH_PREFETCH;
    if (found.may_prefetch && !order_note(fill->order, now).refuses_prefetch)
        candidate_allow_prefetch(fill->order, object, NULL);
    *fill->answer = (struct fetch_answer){
        .origin_status = object->status,
        .status = object->status,
        .length = (int64_t)object->body->length,
        .confirmed = object_retain(object),
        .object = object,
        .shareable = true,
        .from_tier = true,
    };
    buffer_append(&fill->answer->head, object_head(object));
    notice_request(fill->order, object);
    fill_adopt(fill, now);
}
