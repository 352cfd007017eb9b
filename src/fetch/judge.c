#include "fetch/judge.h"

#include <math.h>

#include "base/clock.h"
#include "fetch/backoff.h"
#include "fetch/fill.h"
#include "http/head.h"
#include "http/validation.h"
#include "http/variant.h"
#include "tier/redis/redis_tier.h"

void fill_note_failure(struct fetch *fetch, bool unreachable)
{
    if (fetch->previous)
        backoff_note_failure(fetch->previous, unreachable, clock_now());
}

/* The response as the store would hold it, but for its body. NULL without memory. */
static struct object *fill_create_object(const struct fetch *fetch,
                                         const struct transfer_head *head,
                                         const struct http_verdict *verdict)
{
    const struct route *route = fetch->resource.route;
    char space[2048];
    struct buffer text = BUFFER_OVER(space);
    variant_write(&text, fetch->site->config, fetch->request, &head->response);
    size_t variant_length = text.len;
    http_write_stored_head(&text, &head->response, &route->rules, clock_wall());
    struct object *object =
        text.failed
            ? NULL
            : store_create_object(fetch_store(fetch), &fetch->resource.url,
                                  str_take(buffer_str(&text), variant_length),
                                  str_skip(buffer_str(&text), variant_length), &head->response);
    buffer_free(&text);
    if (!object)
        return NULL;

    object->received = head->received;
    object->born = head->received - verdict->initial_age;
    object->freshness = verdict->freshness;
    object->renewal = (float)fmax(verdict->freshness.lifetime - verdict->initial_age, 0);
    /* One quick answer must not make the next pre-fetch start too late, nor the origin's slow
     * URLs make it start too early. */
    double own = head->received - head->requested;
    double usual = origin_latency(site_origin(fetch->site, route));
    object->fetch_seconds = (float)fmax(own, fmin(usual, 2 * own));
    object->prefetched = fetch->purpose == FETCH_PREFETCH;
    object->prefetchable = route->prefetch && object->renewal > 0 &&
                           !http_variant_is_personal(object_variant(object)) &&
                           !http_fields_has(&fetch->request->fields, HTTP_AUTHORIZATION) &&
                           !fetch_hint(fetch, head->received).refuses_prefetch;
    return object;
}

/* Whom else an uncacheable response concerns. */
enum bearing {
    BEARS_ON_NOBODY,
    BEARS_ON_COOKIES, /* requests with a cookie */
    BEARS_ON_CREDENTIALS,
    BEARS_ON_ALL,
};

static enum bearing bearing_of(const struct fetch *fetch, enum http_storability storability,
                               double now)
{
    /* While others have a fresh object, this client's own fields are the likely cause. */
    const struct http_fields *fields = &fetch->request->fields;
    bool others_cache = fetch->previous && now < object_fresh_until(fetch->previous);
    if (storability == HTTP_UNSTORABLE_AUTHORIZATION ||
        (others_cache && http_fields_has(fields, HTTP_AUTHORIZATION)))
        return BEARS_ON_CREDENTIALS;
    if (storability == HTTP_UNSTORABLE_COOKIE ||
        (others_cache && http_fields_has(fields, HTTP_COOKIE)))
        return BEARS_ON_COOKIES;
    return http_storability_blames_request(storability) ? BEARS_ON_NOBODY : BEARS_ON_ALL;
}

static bool status_means_deleted(int status)
{
    return status == 404 || status == 410;
}

static void fill_reject(struct fetch *fetch, const char *reason, enum bearing bearing, double now)
{
    int status = fetch->answer.origin_status;
    struct hint hint = fetch_hint(fetch, now);
    /* An unrelated response must not prolong a hint, or it might never be put to the test. */
    bool worth_noting = bearing != BEARS_ON_NOBODY || !hint.reason;
    hint.reason = fetch->answer.unstored = reason;
    if (fetch->previous && status_means_deleted(status)) {
        redis_tier_purge(fetch->worker->proxy,
                         &(struct purge){.scope = PURGE_URL, .text = fetch->resource.url.text});
        fetch_forget_previous(fetch, now);
    }
    if (status >= 500 || status == 429) {
        fill_note_failure(fetch, false);
    } else if (fetch->purpose == FETCH_PREFETCH) {
        /* It may only be for want of a client's cookies, so what is there stays. */
        worth_noting = hint.refuses_prefetch = true;
        if (fetch->previous)
            store_stop_prefetching(fetch_store(fetch), fetch->previous, now);
    } else if (bearing == BEARS_ON_ALL) {
        hint.unshareable = true;
        fetch_forget_previous(fetch, now);
    } else if (bearing != BEARS_ON_NOBODY) {
        hint.spoilers |= HTTP_BIT(bearing == BEARS_ON_COOKIES ? HTTP_COOKIE : HTTP_AUTHORIZATION);
    }
    if (worth_noting)
        fetch_set_hint(fetch, hint, now);
    keep_give_up(fetch);
}

static void fill_accept(struct fetch *fetch, const struct transfer_head *head,
                        const struct http_verdict *verdict)
{
    struct fetch_answer *answer = &fetch->answer;
    double now = head->received;
    struct object *object = answer->object = fill_create_object(fetch, head, verdict);
    if (!object) {
        fill_reject(fetch, "no-room", BEARS_ON_NOBODY, now);
        return;
    }
    if (fetch->purpose == FETCH_FILL || fetch->purpose == FETCH_PROBE)
        worker_notice(fetch->worker, object, fetch->time);

    struct hint known = fetch_hint(fetch, now);
    struct hint hint = known;
    hint.reason = NULL;
    hint.spoilers &= ~fetch->request->fields.present;
    hint.unshareable = object->renewal == 0;
    if (hint.unshareable || known.unshareable || known.reason || hint.spoilers != known.spoilers)
        fetch_set_hint(fetch, hint, now);
    keep_begin(fetch, now);

    /* The readers of a body that is not kept go at the pace of the slowest, so a long one is better
     * fetched again for each. */
    bool is_short = answer->length >= 0 && answer->length <= STREAM_LEAD;
    answer->shareable = !hint.unshareable && (fetch_keeps_body(fetch) || is_short);
    if (fetch_keeps_body(fetch) && answer->shareable)
        store_narrow_claim(fetch_store(fetch), &fetch->claim, object_variant(object));
    else
        store_close_claim(fetch_store(fetch), &fetch->claim);
}

/* An error, even a cacheable one, does not replace an object that may stand in for it. Nor does a
 * complaint about one client's request displace an object that is fresh for all others. */
static bool previous_outlives(const struct fetch *fetch, int status, double now)
{
    struct http_demands none = {.max_age = INFINITY};
    const struct object *previous = fetch->previous;
    if (!previous || fetch->answer.confirmed || status < 400 || status_means_deleted(status))
        return false;
    return now < object_fresh_until(previous) ||
           (http_status_is_failure(status) &&
            http_reuse_on_error(&previous->freshness, object_age(previous, now), &none, 0));
}

static bool is_event_stream(const struct http_response *response)
{
    return str_starts_with_nocase(http_fields_get(&response->fields, HTTP_CONTENT_TYPE),
                                  STR("text/event-stream"));
}

static void fill_judge(struct fetch *fetch, const struct transfer_head *head)
{
    struct fetch_answer *answer = &fetch->answer;
    double now = head->received;
    double wall = clock_wall();
    http_write_forwarded_head(&answer->head, &head->response, wall);

    struct http_request request = *fetch->request;
    if (answer->confirmed)
        request.method = HTTP_GET;
    struct http_verdict verdict =
        http_judge(&request, &head->response, &fetch->resource.route->rules,
                   wall - (now - head->requested), wall);
    if (previous_outlives(fetch, answer->status, now))
        fill_reject(fetch, "origin-error", BEARS_ON_NOBODY, now);
    else if (verdict.storability != HTTP_STORABLE)
        fill_reject(fetch, http_storability_name(verdict.storability),
                    bearing_of(fetch, verdict.storability, now), now);
    else if (is_event_stream(&head->response))
        fill_reject(fetch, "event-stream", BEARS_ON_ALL, now);
    else if (answer->length > (int64_t)fetch->site->config->max_object_size)
        fill_reject(fetch, "too-large", BEARS_ON_ALL, now);
    else
        fill_accept(fetch, head, &verdict);
}

/* A 304 to our validators, or a 200 to a HEAD. False if it is about some other representation. */
static bool fill_confirm(struct fetch *fetch, const struct transfer_head *head)
{
    struct http_field stored_fields[HTTP_MAX_WRITTEN_FIELDS];
    struct http_field merged_fields[HTTP_MAX_WRITTEN_FIELDS];
    struct http_response stored = {.fields = HTTP_FIELDS_OVER(stored_fields)};
    struct transfer_head merged = *head;
    merged.response.fields = HTTP_FIELDS_OVER(merged_fields);

    struct object *previous = fetch->previous;
    if (!previous || !object_parse_for_reuse(previous, &stored) ||
        !http_update_matches(&stored, previous->body->length, &head->response) ||
        !http_response_update(&stored, &head->response, &merged.response))
        return false;
    const struct http_fields *fields = &merged.response.fields;
    if (fields->count > HTTP_MAX_FIELDS && !http_fields_has(fields, HTTP_DATE))
        return false; /* the last place is for the Date that will be added */

    struct fetch_answer *answer = &fetch->answer;
    answer->confirmed = object_retain(previous);
    answer->status = previous->status;
    answer->length = (int64_t)previous->body->length;
    fill_judge(fetch, &merged);
    return true;
}

bool fill_begin(struct fetch *fetch, const struct transfer_head *head)
{
    int status = head->response.status;
    bool revalidated = status == 304 && fetch_asks_for_whole(fetch);
    bool described = status == 200 && fetch->request->method == HTTP_HEAD;
    if (revalidated || described) {
        if (fill_confirm(fetch, head))
            return true;
        bool had_previous = fetch->previous != NULL;
        fetch_forget_previous(fetch, head->received);
        if (revalidated && had_previous)
            return false;
    }
    fill_judge(fetch, head);
    return true;
}

void fill_adopt(struct fetch *fetch, struct object *object)
{
    fetch->answer = (struct fetch_answer){
        .origin_status = object->status,
        .status = object->status,
        .length = (int64_t)object->body->length,
        .confirmed = object_retain(object),
        .object = object,
        .shareable = true,
        .from_tier = true,
    };
    buffer_append(&fetch->answer.head, object_head(object));
    if (fetch->purpose == FETCH_FILL || fetch->purpose == FETCH_PROBE)
        worker_notice(fetch->worker, object, fetch->time);
    keep_adopt(fetch, clock_now());
}
