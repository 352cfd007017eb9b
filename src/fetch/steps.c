/* A fetch is a state machine. Each step is a function that returns the next, or STEP_WAIT; what it
 * was waiting for then sets the machine going again.
 *
 *   ask_tier <-> take_from_tier ------------------------.
 *      |                                                v
 *   ask_origin <-> judge_head -> pass_body ... -> complete -> (gone)
 *
 * From any of them, `cut` ends a fetch that has failed or that nobody wants any more. */
#include "fetch/steps.h"

#include <event2/event.h>

#include "base/clock.h"
#include "cache/invalidation.h"
#include "fetch/judge.h"
#include "fetch/origin_request.h"
#include "fetch/playlist_tap.h"
#include "fetch/rate_limit.h"
#include "http/head.h"

/* Gaps are timed by the transfer. This bounds an origin that trickles to nobody. */
static const double UNATTENDED_SECONDS = 300;

/* How long a reader that makes no progress may keep another waiting. */
static const struct timeval LONGEST_STALL = {.tv_sec = 2};

enum step {
    STEP_WAIT, /* or the fetch has ended, and may be gone */
    STEP_ASK_TIER,
    STEP_TAKE_FROM_TIER,
    STEP_ASK_ORIGIN,
    STEP_JUDGE_HEAD,
    STEP_PASS_BODY,
    STEP_FOLLOW_READERS,
    STEP_COMPLETE,
    STEP_CUT,
};

/* What has come from the origin, borrowed until the machine waits again. */
struct arrival {
    const struct transfer_head *head;
    struct str bytes;
};

static const struct transfer_callbacks TRANSFER_CALLBACKS;

/* Lets the waiters see the answer. */
static void fetch_publish(struct fetch *fetch)
{
    if (fetch->order.purpose == FETCH_FILL)
        fetch->order.worker->waiting_misses--;
    atomic_store_explicit(&fetch->answered, true, memory_order_release);
    stream_wake_readers(&fetch->stream);
}

static bool fetch_is_wanted(struct fetch *fetch)
{
    /* A change that the origin may be making has to invalidate, whoever is still listening. */
    bool may_invalidate = fetch->uploaded && !fetch_is_answered(fetch) &&
                          !http_method_is_safe(fetch->order.request->method);
    return stream_reader_count(&fetch->stream) > 0 ||
           ((fill_has_claim(&fetch->fill) || may_invalidate) &&
            clock_now() < fetch->order.time + UNATTENDED_SECONDS);
}

static struct tier_query fetch_tier_query(const struct fetch *fetch)
{
    const struct fetch_order *order = &fetch->order;
    return (struct tier_query){
        .url = &order->resource.url,
        .request = order->request,
        .variant = fetch->fill.claim.variant,
        .demands = http_demands_of(order->request, order->resource.route->client_reload),
        .previous = fetch->fill.previous,
        .largest_body = order->site->config->max_object_size,
        .collapses = fetch->collapses,
        .is_prefetch = order->purpose == FETCH_PREFETCH,
    };
}

static enum step step_ask_tier(struct fetch *fetch)
{
    const struct fetch_order *order = &fetch->order;
    const struct tiers *tiers = &order->worker->cache->tiers;
    bool may_be_answered = order_asks_for_whole(order) || order->request->method == HTTP_HEAD;
    if (!tiers->count || !fill_has_claim(&fetch->fill) || !may_be_answered || order->own_coding ||
        order_note(order, clock_now()).unshareable)
        return STEP_ASK_ORIGIN;
    struct tier_query query = fetch_tier_query(fetch);
    return tier_search_ask(&fetch->fill.tiers, tiers, &query, &fetch->tier_done) ? STEP_WAIT
                                                                                 : STEP_ASK_ORIGIN;
}

static enum step step_take_from_tier(struct fetch *fetch)
{
    struct tier_query query = fetch_tier_query(fetch);
    struct tier_answer found = tier_search_take(&fetch->fill.tiers, &query);
    if (!found.object)
        return STEP_ASK_TIER;
    judge_tier_answer(&fetch->fill, found);
    return STEP_COMPLETE;
}

static enum step step_ask_origin(struct fetch *fetch)
{
    fetch->answer.retry_after = rate_limit_charge(&fetch->order);
    if (fetch->answer.retry_after > 0)
        return STEP_CUT;
    const struct object *previous = fetch->fill.unconditional ? NULL : fetch->fill.previous;
    fetch->transfer = origin_request_send(&fetch->order, previous, &TRANSFER_CALLBACKS, fetch);
    return fetch->transfer ? STEP_WAIT : STEP_CUT;
}

static bool sink_write(struct filter *sink, struct str bytes)
{
    return fill_write(&CONTAINER_OF(sink, struct fetch, sink)->fill, bytes);
}

/* From the last to the first. */
static void fetch_chain_filters(struct fetch *fetch, const struct http_response *response)
{
    static const struct filter_methods SINK = {.write = sink_write};
    const struct fetch_answer *answer = &fetch->answer;
    fetch->sink.methods = &SINK;
    filter_push(&fetch->filters, &fetch->sink);
    struct filter *tap = playlist_tap_create(&fetch->order, response);
    if (tap)
        filter_push(&fetch->filters, tap);
    if (answer->has_body && answer->length >= 0)
        filter_push(&fetch->filters,
                    length_filter_init(&fetch->length_filter, (uint64_t)answer->length));
}

static enum step step_judge_head(struct fetch *fetch, const struct transfer_head *head)
{
    const struct fetch_order *order = &fetch->order;
    struct fetch_answer *answer = &fetch->answer;
    answer->origin_status = answer->status = head->response.status;
    answer->length = head->length;
    answer->has_body = head->has_body;

    if (!http_method_is_safe(order->request->method) && answer->status < 400)
        purge_after_change(order->worker, order->site->config, &order->resource, &head->response);
    if (!fill_has_claim(&fetch->fill)) {
        http_write_forwarded_head(&answer->head, &head->response, clock_wall());
        stream_let_go(&fetch->stream);
    } else if (!judge_head(&fetch->fill, head)) {
        answer->origin_status = 0;
        transfer_cancel(fetch->transfer);
        return STEP_ASK_ORIGIN;
    }
    fetch_chain_filters(fetch, &head->response);
    fetch_publish(fetch);
    return head->has_body && !fetch_is_wanted(fetch) ? STEP_CUT : STEP_WAIT;
}

static void on_stall_check(evutil_socket_t socket UNUSED, short what UNUSED, void *stream)
{
    stream_cut_stalled(stream);
}

static void fetch_pause(struct fetch *fetch)
{
    transfer_pause(fetch->transfer);
    if (fetch->stall_timer || stream_reader_count(&fetch->stream) < 2)
        return;
    fetch->stall_timer =
        event_new(fetch->order.worker->base, -1, EV_PERSIST, on_stall_check, &fetch->stream);
    if (fetch->stall_timer)
        event_add(fetch->stall_timer, &LONGEST_STALL);
    stream_cut_stalled(&fetch->stream); /* starts the clock */
}

static enum step step_pass_body(struct fetch *fetch, struct str bytes)
{
    if (!filter_write(fetch->filters, bytes) || !fetch_is_wanted(fetch))
        return STEP_CUT;
    if (stream_is_full(&fetch->stream))
        fetch_pause(fetch);
    return STEP_WAIT;
}

/* Counts a fetch that its clients have left. False if there are too many for it to go on. */
static bool fetch_find_place(struct fetch *fetch)
{
    /* Those that never had a client have limits of their own. */
    enum fetch_purpose purpose = fetch->order.purpose;
    if (fetch->deserted || purpose == FETCH_REFRESH || purpose == FETCH_PREFETCH ||
        stream_reader_count(&fetch->stream) > 0)
        return true;
    fetch->deserted = true;
    struct cache *cache = fetch->order.worker->cache;
    if (cache->deserted_fetches++ < cache->most_deserted)
        return true;
    if (fill_has_claim(&fetch->fill))
        store_close_claim(cache->store, &fetch->fill.claim);
    return stream_reader_count(&fetch->stream) > 0; /* one may just have joined */
}

/* The readers have caught up, or have all left. */
static enum step step_follow_readers(struct fetch *fetch)
{
    if (!fetch_is_wanted(fetch) || !fetch_find_place(fetch))
        return STEP_CUT;
    if (fetch->transfer && !stream_is_full(&fetch->stream))
        transfer_resume(fetch->transfer);
    return STEP_WAIT;
}

/* A pre-fetch is counted once, by whoever clears its object's `prefetched`: a client that uses it,
 * the store when it leaves unused, or else this. */
static bool prefetch_take_blame(struct fetch *fetch)
{
    struct object *object = fetch->answer.object;
    return !object ||
           (fetch->fill.state != FILL_STORED && atomic_exchange(&object->prefetched, false));
}

static void fetch_end(struct fetch *fetch, enum body_state state)
{
    const struct fetch_order *order = &fetch->order;
    if (order->ended)
        order->ended(order->context, prefetch_take_blame(fetch));
    fill_finish(&fetch->fill);
    if (!fetch_is_answered(fetch))
        fetch_publish(fetch);
    stream_finish(&fetch->stream, state);

    filter_chain_destroy(fetch->filters);
    task_cancel(&fetch->tier_done);
    task_cancel(&fetch->readers_moved);
    if (fetch->stall_timer)
        event_free(fetch->stall_timer);
    list_remove(&fetch->link);
    if (order->purpose == FETCH_REFRESH)
        order->worker->cache->refreshes--;
    if (fetch->deserted)
        order->worker->cache->deserted_fetches--;
    fetch_release(fetch);
}

static enum step step_complete(struct fetch *fetch)
{
    if (!filter_chain_end(fetch->filters))
        return STEP_CUT;
    fill_complete(&fetch->fill);
    fetch_end(fetch, BODY_END);
    return STEP_WAIT;
}

static enum step step_cut(struct fetch *fetch)
{
    if (fetch->transfer)
        transfer_cancel(fetch->transfer);
    fetch->transfer = NULL;
    fetch_end(fetch, BODY_CUT);
    return STEP_WAIT;
}

static enum step fetch_step(struct fetch *fetch, enum step step, struct arrival arrival)
{
    switch (step) {
    case STEP_ASK_TIER:
        return step_ask_tier(fetch);
    case STEP_TAKE_FROM_TIER:
        return step_take_from_tier(fetch);
    case STEP_ASK_ORIGIN:
        return step_ask_origin(fetch);
    case STEP_JUDGE_HEAD:
        return step_judge_head(fetch, arrival.head);
    case STEP_PASS_BODY:
        return step_pass_body(fetch, arrival.bytes);
    case STEP_FOLLOW_READERS:
        return step_follow_readers(fetch);
    case STEP_COMPLETE:
        return step_complete(fetch);
    case STEP_CUT:
        return step_cut(fetch);
    case STEP_WAIT:
        break;
    }
    return STEP_WAIT;
}

static void fetch_receive(struct fetch *fetch, enum step step, struct arrival arrival)
{
    while (step != STEP_WAIT)
        step = fetch_step(fetch, step, arrival);
}

static void fetch_continue(struct fetch *fetch, enum step step)
{
    fetch_receive(fetch, step, (struct arrival){0});
}

/* What sets the machine going. */

static void on_tier_done(struct task *task)
{
    fetch_continue(CONTAINER_OF(task, struct fetch, tier_done), STEP_TAKE_FROM_TIER);
}

static void on_readers_moved(struct task *task)
{
    fetch_continue(CONTAINER_OF(task, struct fetch, readers_moved), STEP_FOLLOW_READERS);
}

static void on_interim(void *user, const struct http_response *response)
{
    struct fetch *fetch = user;
    if (response->status == 100 || fetch->order.anonymous)
        return;
    http_write_forwarded_head(&fetch->interims, response, 0);
    buffer_append(&fetch->interims, STR("\r\n"));
    stream_wake_readers(&fetch->stream);
}

static void on_head(void *user, const struct transfer_head *head)
{
    struct fetch *fetch = user;
    struct public_head room;
    fetch_receive(fetch, STEP_JUDGE_HEAD,
                  (struct arrival){.head = public_head_make(&room, &fetch->order, head)});
    public_head_free(&room);
}

static void on_body(void *user, struct str bytes)
{
    fetch_receive(user, STEP_PASS_BODY, (struct arrival){.bytes = bytes});
}

static void on_upload_ready(void *user)
{
    struct fetch *fetch = user;
    stream_wake_readers(&fetch->stream);
}

static void on_complete(void *user, struct str trailers, bool may_be_cut)
{
    struct fetch *fetch = user;
    fetch->transfer = NULL;
    buffer_append(&fetch->trailers, trailers);
    if (may_be_cut)
        fill_give_up(&fetch->fill);
    fetch_continue(fetch, STEP_COMPLETE);
}

static void on_failed(void *user, enum origin_failure failure, const char *cause UNUSED)
{
    struct fetch *fetch = user;
    fetch->transfer = NULL;
    if (!fetch_is_answered(fetch))
        fetch->answer.failure = failure;
    judge_failure(&fetch->fill);
    fetch_continue(fetch, STEP_CUT);
}

static const struct transfer_callbacks TRANSFER_CALLBACKS = {
    on_interim, on_head, on_body, on_upload_ready, on_complete, on_failed,
};

void fetch_prepare(struct fetch *fetch)
{
    task_init(&fetch->tier_done, fetch->order.worker->mailbox, on_tier_done);
    task_init(&fetch->readers_moved, fetch->order.worker->mailbox, on_readers_moved);
}

void fetch_run(struct fetch *fetch)
{
    struct cache_worker *worker = fetch->order.worker;
    list_append(&worker->fetches, &fetch->link);
    if (fetch->order.purpose == FETCH_FILL)
        worker->waiting_misses++;
    else if (fetch->order.purpose == FETCH_REFRESH)
        worker->cache->refreshes++;
    fetch_continue(fetch, STEP_ASK_TIER);
}

size_t fetch_upload(struct fetch *fetch, struct str bytes)
{
    return fetch->transfer ? transfer_upload(fetch->transfer, bytes) : bytes.len;
}

void fetch_upload_end(struct fetch *fetch)
{
    if (fetch->transfer && !fetch->uploaded)
        transfer_upload_end(fetch->transfer);
    fetch->uploaded = true;
}

void fetch_abandon_overdue(struct cache_worker *worker, double now)
{
    LIST_EACH (link, &worker->fetches) {
        struct fetch *fetch = CONTAINER_OF(link, struct fetch, link);
        if (fetch->order.purpose == FETCH_PREFETCH && now > fetch->order.due && fetch->transfer &&
            !fetch_is_answered(fetch) && stream_reader_count(&fetch->stream) > 0) {
            judge_overdue(&fetch->fill, now);
            fetch_continue(fetch, STEP_CUT);
        }
    }
}

void fetch_abandon_all(struct cache_worker *worker)
{
    LIST_EACH (link, &worker->fetches)
        fetch_continue(CONTAINER_OF(link, struct fetch, link), STEP_CUT);
}
