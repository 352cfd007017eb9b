#include "fetch/fetch.h"

#include <event2/event.h>
#include <stdlib.h>

#include "base/check.h"
#include "base/clock.h"
#include "cache/invalidation.h"
#include "fetch/fill.h"
#include "fetch/judge.h"
#include "http/head.h"
#include "http/validation.h"
#include "prefetch/prefetcher.h"
#include "rules/forwarding.h"
#include "tier/redis/redis_tier.h"

/* Gaps are timed by the transfer. This bounds an origin that trickles to nobody. */
static const double UNATTENDED_SECONDS = 300;

/* How long a reader that makes no progress may keep another waiting. */
static const struct timeval LONGEST_STALL = {.tv_sec = 2};

static void fetch_ask_origin(struct fetch *fetch);

void fetch_forget_previous(struct fetch *fetch, double now)
{
    if (fetch->previous)
        store_remove(fetch_store(fetch), fetch->previous, now);
    object_release(fetch->previous);
    fetch->previous = NULL;
}

static void fetch_release(struct fetch *fetch)
{
    if (atomic_fetch_sub_explicit(&fetch->references, 1, memory_order_acq_rel) > 1)
        return;
    stream_destroy(&fetch->stream);
    object_release(fetch->previous);
    object_release(fetch->answer.confirmed);
    object_release(fetch->answer.object);
    buffer_free(&fetch->answer.head);
    buffer_free(&fetch->interims);
    buffer_free(&fetch->trailers);
    site_release(fetch->site);
    free(fetch->request);
    free(fetch);
}

static void fetch_publish(struct fetch *fetch)
{
    if (fetch->purpose == FETCH_FILL)
        fetch->worker->proxy->waiting_misses--;
    atomic_store_explicit(&fetch->answered, true, memory_order_release);
    stream_wake_readers(&fetch->stream);
}

/* A pre-fetch is counted once, by whoever clears its object's `prefetched`: a client that uses it,
 * the store when it leaves unused, or else this. */
static bool prefetch_take_blame(struct fetch *fetch)
{
    struct object *object = fetch->answer.object;
    return !object || (fetch->keep != KEEP_STORED && atomic_exchange(&object->prefetched, false));
}

/* The last step of every fetch. */
static void fetch_finish(struct fetch *fetch, enum body_state state)
{
    struct proxy *proxy = fetch->worker->proxy;
    if (fetch->transfer)
        transfer_cancel(fetch->transfer);
    fetch->transfer = NULL;
    if (state == BODY_END)
        keep_complete(fetch);
    if (fetch->purpose == FETCH_PREFETCH)
        prefetcher_note_end(proxy->prefetcher, prefetch_take_blame(fetch));
    keep_give_up(fetch);
    redis_tier_finish(fetch);
    if (!fetch_is_answered(fetch))
        fetch_publish(fetch);
    stream_finish(&fetch->stream, state);
    task_cancel(&fetch->attention);
    if (fetch->stall_timer)
        event_free(fetch->stall_timer);
    list_remove(&fetch->link);
    if (fetch->purpose == FETCH_REFRESH)
        proxy->refreshes--;
    if (fetch->deserted)
        proxy->deserted_fetches--;
    fetch_release(fetch);
}

static bool fetch_is_wanted(struct fetch *fetch)
{
    /* A change that the origin may be making has to invalidate, whoever is still listening. */
    bool may_invalidate = fetch->uploaded && !fetch_is_answered(fetch) &&
                          !http_method_is_safe(fetch->request->method);
    return stream_reader_count(&fetch->stream) > 0 ||
           ((fetch_has_claim(fetch) || may_invalidate) &&
            clock_now() < fetch->time + UNATTENDED_SECONDS);
}

/* Counts a fetch that its clients have left. False if there are too many for it to go on. */
static bool fetch_find_place(struct fetch *fetch)
{
    /* Those that never had a client have limits of their own. */
    if (fetch->deserted || fetch->purpose == FETCH_REFRESH || fetch->purpose == FETCH_PREFETCH ||
        stream_reader_count(&fetch->stream) > 0)
        return true;
    fetch->deserted = true;
    struct proxy *proxy = fetch->worker->proxy;
    if (proxy->deserted_fetches++ < proxy->most_deserted)
        return true;
    if (fetch_has_claim(fetch))
        store_close_claim(fetch_store(fetch), &fetch->claim);
    return stream_reader_count(&fetch->stream) > 0; /* one may just have joined */
}

/* Runs when the readers have caught up, or have all left. */
static void fetch_attend(struct task *task)
{
    struct fetch *fetch = CONTAINER_OF(task, struct fetch, attention);
    if (!fetch_is_wanted(fetch) || !fetch_find_place(fetch))
        fetch_finish(fetch, BODY_CUT);
    else if (fetch->transfer && !stream_is_full(&fetch->stream))
        transfer_resume(fetch->transfer);
}

static void on_stall_check(evutil_socket_t socket UNUSED, short what UNUSED, void *argument)
{
    struct fetch *fetch = argument;
    stream_cut_stalled(&fetch->stream);
}

static void fetch_pause(struct fetch *fetch)
{
    transfer_pause(fetch->transfer);
    if (fetch->stall_timer || stream_reader_count(&fetch->stream) < 2)
        return;
    fetch->stall_timer = event_new(fetch->worker->base, -1, EV_PERSIST, on_stall_check, fetch);
    if (fetch->stall_timer)
        event_add(fetch->stall_timer, &LONGEST_STALL);
    stream_cut_stalled(&fetch->stream); /* starts the clock */
}

static void on_interim(void *user, const struct http_response *response)
{
    struct fetch *fetch = user;
    if (response->status == 100)
        return;
    http_write_forwarded_head(&fetch->interims, response, 0);
    buffer_append(&fetch->interims, STR("\r\n"));
    stream_wake_readers(&fetch->stream);
}

static void on_head(void *user, const struct transfer_head *head)
{
    struct fetch *fetch = user;
    struct fetch_answer *answer = &fetch->answer;
    answer->origin_status = answer->status = head->response.status;
    answer->length = head->length;
    answer->has_body = head->has_body;

    if (!http_method_is_safe(fetch->request->method) && answer->status < 400)
        purge_after_change(fetch->worker, fetch->site->config, &fetch->resource, &head->response);
    if (!fetch_has_claim(fetch)) {
        http_write_forwarded_head(&answer->head, &head->response, clock_wall());
        stream_let_go(&fetch->stream);
    } else if (!fill_begin(fetch, head)) {
        answer->origin_status = 0;
        transfer_cancel(fetch->transfer);
        fetch->transfer = NULL;
        fetch_ask_origin(fetch);
        return;
    }
    fetch_publish(fetch);
    redis_tier_review(fetch);
    if (head->has_body && !fetch_is_wanted(fetch))
        fetch_finish(fetch, BODY_CUT);
}

static void on_body(void *user, struct str bytes)
{
    struct fetch *fetch = user;
    fetch->received += bytes.len;
    keep_grow(fetch, bytes.len);
    redis_tier_review(fetch);
    if (!stream_write(&fetch->stream, bytes) || !fetch_is_wanted(fetch))
        fetch_finish(fetch, BODY_CUT);
    else if (stream_is_full(&fetch->stream))
        fetch_pause(fetch);
}

static void on_upload_ready(void *user)
{
    struct fetch *fetch = user;
    stream_wake_readers(&fetch->stream);
}

static void on_complete(void *user, struct str trailers)
{
    struct fetch *fetch = user;
    const struct fetch_answer *answer = &fetch->answer;
    bool whole = !answer->has_body || answer->confirmed || answer->length < 0 ||
                 fetch->received == (uint64_t)answer->length;
    fetch->transfer = NULL;
    buffer_append(&fetch->trailers, trailers);
    fetch_finish(fetch, whole ? BODY_END : BODY_CUT);
}

static void on_failed(void *user, enum origin_failure failure, const char *cause UNUSED)
{
    struct fetch *fetch = user;
    fetch->transfer = NULL;
    if (!fetch_is_answered(fetch))
        fetch->answer.failure = failure;
    fill_note_failure(fetch, true);
    fetch_finish(fetch, BODY_CUT);
}

static void fetch_write_fields(const struct fetch *fetch, const struct http_url *url,
                               struct buffer *out)
{
    forward_write_fields(out, fetch->request, url,
                         fetch->purpose == FETCH_PREFETCH ? NULL : &fetch->peer,
                         fetch->worker->proxy->via_name);
    if (!fetch_asks_for_whole(fetch) || !fetch->previous || !fetch->previous->revalidatable)
        return;

    struct http_field stored_fields[HTTP_MAX_WRITTEN_FIELDS];
    struct http_field validator_fields[2];
    struct http_response stored = {.fields = HTTP_FIELDS_OVER(stored_fields)};
    struct http_fields validators = HTTP_FIELDS_OVER(validator_fields);
    if (object_parse_for_reuse(fetch->previous, &stored))
        http_add_validators(&validators, &stored);
    for (size_t i = 0; i < validators.count; i++)
        http_write_field(out, validators.items[i].name, validators.items[i].value);
}

static void fetch_ask_origin(struct fetch *fetch)
{
    static const struct transfer_callbacks CALLBACKS = {
        on_interim, on_head, on_body, on_upload_ready, on_complete, on_failed,
    };
    const struct route *route = fetch->resource.route;
    const struct http_request *request = fetch->request;

    /* What may be stored is asked for by its key, so that nothing left out of the key counts. */
    struct http_url url = {0};
    http_key_split(fetch->resource.url.text, &url);
    char space[2048];
    struct buffer fields = BUFFER_OVER(space);
    fetch_write_fields(fetch, &url, &fields);
    struct transfer_request outgoing = {
        .method = request->method_name,
        .host = route_forwards_host(route, url.authority) ? url.authority : STR(""),
        .target = fetch->purpose == FETCH_PASS ? request->target : url.target,
        .fields = buffer_str(&fields),
        .body_length = request->body_length,
        .upgrade = request->wants_upgrade,
    };
    if (!fields.failed)
        fetch->transfer = transfer_start(fetch->worker->client, site_origin(fetch->site, route),
                                         &outgoing, &CALLBACKS, fetch);
    buffer_free(&fields);
    if (!fetch->transfer)
        fetch_finish(fetch, BODY_CUT);
}

static void on_consulted(struct task *task)
{
    struct fetch *fetch = CONTAINER_OF(task, struct fetch, consulted);
    struct object *object = redis_tier_take(fetch);
    if (object) {
        fill_adopt(fetch, object);
        fetch_finish(fetch, BODY_END);
    } else {
        fetch_ask_origin(fetch);
    }
}

static struct str text_keep(char **place, struct str text)
{
    struct str kept = {*place, text.len};
    if (text.len)
        *place = mempcpy(*place, text.ptr, text.len);
    return kept;
}

static struct fetch *fetch_create(struct proxy_worker *worker, const struct fetch_order *order)
{
    struct fetch *fetch = malloc(sizeof *fetch + order->resource.url.text.len + order->variant.len);
    struct http_request *request = http_request_copy(order->request);
    if (!fetch || !request) {
        free(fetch);
        free(request);
        return NULL;
    }
    *fetch = (struct fetch){
        .references = 1,
        .answer = {.failure = ORIGIN_UNREACHABLE},
        .purpose = order->purpose,
        .worker = worker,
        .site = site_retain(order->site),
        .resource = order->resource,
        .partial = order->partial,
        .time = order->time,
        .request = request,
        .uploaded = request->body_length == 0 && !request->wants_upgrade,
        .previous = order->previous ? object_retain(order->previous) : NULL,
    };
    if (order->peer)
        fetch->peer = *order->peer;
    char *text = fetch->text;
    fetch->resource.url.text = text_keep(&text, order->resource.url.text);
    fetch->claim.url = fetch->resource.url;
    fetch->claim.variant = text_keep(&text, order->variant);
    fetch->claim.open = order->collapses;
    task_init(&fetch->attention, worker->mailbox, fetch_attend);
    task_init(&fetch->consulted, worker->mailbox, on_consulted);
    stream_init(&fetch->stream, store_account(worker->proxy->store), &fetch->attention);

    if (fetch_asks_for_whole(fetch)) {
        request->method = HTTP_GET;
        request->method_name = STR("GET");
        http_fields_remove(&request->fields, HTTP_CONDITIONALS | HTTP_BIT(HTTP_RANGE));
    }
    return fetch;
}

static void waiter_attach(void *context, struct claim *claim)
{
    struct fetch_waiter *waiter = context;
    struct fetch *fetch = waiter->fetch = CONTAINER_OF(claim, struct fetch, claim);
    atomic_fetch_add_explicit(&fetch->references, 1, memory_order_relaxed);
    stream_reader_open(&waiter->reader, &fetch->stream, &waiter->task);
    if (fetch_is_answered(fetch))
        task_post(&waiter->task);
}

enum fetch_result fetch_start(struct proxy_worker *worker, const struct fetch_order *order,
                              struct fetch_waiter *waiter)
{
    struct fetch *fetch = fetch_create(worker, order);
    if (!fetch)
        return FETCH_NO_MEMORY;

    if (order->purpose == FETCH_PASS) {
        CHECK(waiter);
        waiter_attach(waiter, &fetch->claim);
    } else {
        struct claim_attempt attempt = {order->request, order->previous, order->collapses,
                                        waiter ? waiter_attach : NULL, waiter};
        enum claim_result result = store_claim(worker->proxy->store, &fetch->claim, &attempt);
        if (result != CLAIM_MADE) {
            fetch_release(fetch);
            return result == CLAIM_JOINED ? FETCH_JOINED : FETCH_OUTDATED;
        }
        fetch->keep = KEEP_UNDECIDED;
    }
    list_append(&worker->fetches, &fetch->link);
    if (fetch->purpose == FETCH_FILL)
        worker->proxy->waiting_misses++;
    else if (fetch->purpose == FETCH_REFRESH)
        worker->proxy->refreshes++;
    if (!redis_tier_consult(fetch))
        fetch_ask_origin(fetch);
    return FETCH_STARTED;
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

void fetch_leave(struct fetch_waiter *waiter)
{
    if (!waiter->fetch)
        return;
    stream_reader_close(&waiter->reader);
    fetch_release(waiter->fetch);
    waiter->fetch = NULL;
}

void fetch_abandon_all(struct proxy_worker *worker)
{
    LIST_EACH (link, &worker->fetches)
        fetch_finish(CONTAINER_OF(link, struct fetch, link), BODY_CUT);
}
