#include "origin/transfer.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "origin/delivery.h"
#include "origin/origin_state.h"
#include "origin/pin_state.h"
#include "origin/report.h"
#include "origin/tally.h"
#include "origin/transfer_state.h"

/* Attempts that reached a server or ran out of time. A request that hangs or crashes its server
 * must not visit them all. Refused connections are quick and harmless, and do not count. */
enum {
    MAX_COSTLY_ATTEMPTS = 2
};

/* How often a transfer looks whether the first look-up of a name has ended. */
static const double LOOKUP_POLL = 0.005;

/* If it was this process that stood still, the answer may be waiting unread. So a time-out counts
 * only if it still holds this much later. */
static const double SECOND_LOOK = 0.02;

static void abandon_attempt(struct transfer *transfer)
{
    if (transfer->attempt.carrier)
        transfer->client->driver->abandon(&transfer->attempt);
}

static void update_driver(struct transfer *transfer)
{
    if (transfer->attempt.carrier)
        transfer->client->driver->update(&transfer->attempt);
}

static void transfer_free(struct transfer *transfer)
{
    abandon_attempt(transfer);
    list_remove(&transfer->link);
    list_remove(&transfer->due_link);
    event_del(&transfer->timer);
    origin_pin_unref(transfer->attempt.request.pin);
    response_free(&transfer->attempt.response);
    upload_drop(&transfer->attempt.upload);
    free(transfer->cause);
    free(transfer);
}

static void complete(struct transfer *transfer)
{
    struct buffer trailers = {0};
    if (transfer->attempt.response.lines.len)
        response_write_trailers(&transfer->attempt.response, &trailers);
    transfer->attempt.cancelled = true;
    transfer->callbacks->complete(transfer->user, trailers.failed ? STR("") : buffer_str(&trailers),
                                  transfer->attempt.may_be_cut);
    buffer_free(&trailers);
    transfer_free(transfer);
}

/* Attempts. Each of these functions may end the transfer, and so free it. */

static void note_failure(struct transfer *transfer, enum origin_failure failure, const char *cause)
{
    transfer->failure = failure;
    free(transfer->cause);
    transfer->cause = strdup(cause);
}

static void give_up(struct transfer *transfer)
{
    if (!transfer->is_check)
        tally_failure(transfer->origin->tally, transfer->failure, clock_now());
    transfer->attempt.cancelled = true;
    transfer->callbacks->failed(transfer->user, transfer->failure,
                                transfer->cause ? transfer->cause : "out of memory");
    transfer_free(transfer);
}

static void give_up_for_memory(struct transfer *transfer)
{
    note_failure(transfer, transfer->attempt.response.status ? ORIGIN_CUT : ORIGIN_UNREACHABLE,
                 "out of memory");
    give_up(transfer);
}

/* The timer is not moved at each sign of progress. It runs no longer than the shorter time-out, and
 * then finds out how things stand. */
static bool wake_within(struct transfer *transfer, double seconds)
{
    const struct origin *origin = transfer->origin;
    double shorter = MIN(origin->connect_timeout, origin->timeout);
    struct timeval delay = clock_timeval(MIN(seconds, shorter));
    return evtimer_add(&transfer->timer, &delay) == 0;
}

/* Nothing of a response has come before, or there would be no further attempt. */
static void begin_attempt(struct transfer *transfer, bool needs_new_connection, double now)
{
    struct attempt *attempt = &transfer->attempt;
    struct driver *driver = transfer->client->driver;
    attempt->upstream = &transfer->origin->upstreams[transfer->endpoint.url];
    attempt->address = transfer->endpoint.address;
    attempt->needs_new_connection = needs_new_connection;
    attempt->connected = attempt->reused = attempt->sent = transfer->overdue = false;
    transfer->attempted_at = attempt->progress_at = now;
    if (!driver->start(driver, attempt) || !wake_within(transfer, transfer->origin->timeout))
        give_up_for_memory(transfer);
}

static bool choose_endpoint(struct transfer *transfer, bool is_retry, double now)
{
    const struct origin_pin *pin = transfer->attempt.request.pin;
    struct origin *origin = transfer->origin;
    return transfer->is_check ||
           (pin && !is_retry && origin_pin_find_idle(pin, origin, &transfer->endpoint)) ||
           endpoints_pick(&origin->endpoints, now, &transfer->tried, &transfer->endpoint);
}

static void attempt_next_address(struct transfer *transfer, double now)
{
    struct origin *origin = transfer->origin;
    bool is_retry = transfer->attempted_at > 0;
    /* Read first: a name's addresses are in place before it stops being awaited. */
    bool more_may_come = atomic_load(&origin->names_awaited) > 0;

    if (choose_endpoint(transfer, is_retry, now)) {
        if (is_retry)
            tally_retry(origin->tally);
        begin_attempt(transfer, false, now);
        return;
    }
    if (transfer->attempt.progress_at == 0)
        transfer->attempt.progress_at = now;
    if (more_may_come && now < transfer->attempt.progress_at + origin->connect_timeout &&
        wake_within(transfer, LOOKUP_POLL))
        return;
    if (!is_retry)
        note_failure(transfer, ORIGIN_UNREACHABLE, "its name does not resolve");
    give_up(transfer);
}

static void report_failure(const struct transfer *transfer, const char *cause, double now)
{
    const struct attempt *attempt = &transfer->attempt;
    if (attempt->response.head_bytes || attempt->response.fault)
        origin_complain(transfer->origin, &transfer->endpoint, cause, now);
    else
        origin_report(transfer->origin, &transfer->endpoint,
                      attempt->connected ? ENDPOINT_SILENT : ENDPOINT_UNREACHABLE, cause, now);
}

static void attempt_failed(struct transfer *transfer, bool timed_out, const char *cause)
{
    const struct attempt *attempt = &transfer->attempt;
    const struct response *response = &attempt->response;
    double now = clock_now();
    bool answered = response->head_bytes || response->fault;
    bool may_retry = !answered && (!attempt->sent || attempt_is_repeatable(attempt));

    /* A server may close a pooled connection at any time, which says nothing of its health. */
    if (attempt->reused && may_retry && !timed_out) {
        begin_attempt(transfer, true, now);
        return;
    }
    enum origin_failure failure = timed_out          ? ORIGIN_TIMED_OUT
                                  : response->status ? ORIGIN_CUT
                                  : answered         ? ORIGIN_BAD_RESPONSE
                                                     : ORIGIN_UNREACHABLE;
    bool costly = attempt->sent || timed_out;
    transfer->costly_attempts += costly;
    if (costly || !transfer->cause)
        note_failure(transfer, failure, cause);
    if (!transfer->is_check)
        report_failure(transfer, cause, now);

    if (transfer->is_check || !may_retry || transfer->costly_attempts == MAX_COSTLY_ATTEMPTS)
        give_up(transfer);
    else
        attempt_next_address(transfer, now);
}

static void on_attempt_ended(struct attempt *attempt, const char *cause)
{
    struct transfer *transfer = CONTAINER_OF(attempt, struct transfer, attempt);
    if (attempt->cancelled)
        transfer_free(transfer);
    else if (attempt->response.phase == RESPONSE_COMPLETE)
        complete(transfer);
    else
        attempt_failed(transfer, false, attempt->response.fault ? attempt->response.fault : cause);
}

static void check_progress(UNUSED evutil_socket_t none, UNUSED short events, void *argument)
{
    struct transfer *transfer = argument;
    struct attempt *attempt = &transfer->attempt;
    if (attempt->cancelled || !attempt->carrier) {
        transfer_schedule(transfer);
        return;
    }
    double now = clock_now();
    bool connecting = !attempt->connected;
    if (!connecting && (attempt->paused || upload_is_starved(&attempt->upload)))
        attempt->progress_at = now; /* the next move is the client's */
    const struct origin *origin = transfer->origin;
    double limit = connecting || transfer->is_check ? origin->connect_timeout : origin->timeout;
    double left = attempt->progress_at + limit - now;
    bool was_overdue = transfer->overdue;
    transfer->overdue = left <= 0;
    if (!(was_overdue && transfer->overdue) && wake_within(transfer, left > 0 ? left : SECOND_LOOK))
        return;

    char cause[64];
    snprintf(cause, sizeof cause, "no %s in %g s", connecting ? "connection" : "progress", limit);
    abandon_attempt(transfer);
    attempt_failed(transfer, true, cause);
}

static bool upload_is_over(const struct upload *upload)
{
    return upload->state == UPLOAD_ENDED || upload->state == UPLOAD_DROPPED;
}

void transfer_serve_due(struct origin_client *client)
{
    double now = clock_now();
    for (struct list *link; (link = list_pop(&client->due));) {
        struct transfer *transfer = CONTAINER_OF(link, struct transfer, due_link);
        const struct upload *upload = &transfer->attempt.upload;
        if (transfer->attempt.cancelled) {
            transfer_free(transfer);
        } else if (upload->waiting.failed) {
            give_up_for_memory(transfer);
        } else if (!transfer->attempt.carrier) {
            attempt_next_address(transfer, now);
        } else if (transfer->upload_refused && (upload_room(upload) || upload_is_over(upload))) {
            transfer->upload_refused = false;
            transfer->callbacks->upload_ready(transfer->user);
        }
    }
}

void transfer_free_all(struct origin_client *client)
{
    LIST_EACH (link, &client->transfers)
        transfer_free(CONTAINER_OF(link, struct transfer, link));
}

/* The user's calls. */

static struct transfer *transfer_create(struct origin_client *client, struct origin *origin,
                                        const struct transfer_request *request,
                                        const struct transfer_callbacks *callbacks, void *user)
{
    struct transfer *transfer = malloc(sizeof *transfer + request->method.len + request->host.len +
                                       request->target.len + request->fields.len);
    if (!transfer)
        return NULL;
    bool is_head = str_equal(request->method, STR("HEAD"));
    int64_t body_length = is_head ? 0 : request->body_length;
    *transfer = (struct transfer){
        .attempt.request = *request,
        .attempt.upload_moved = delivery_note_upload,
        .attempt.ended = on_attempt_ended,
        .attempt.upload = request->upgrade ? upload_of_tunnel() : upload_of_body(body_length),
        .attempt.response = {&delivery_listener, is_head, request->upgrade},
        .client = client,
        .origin = origin,
        .callbacks = callbacks,
        .user = user,
    };
    struct transfer_request *copy = &transfer->attempt.request;
    char *room = transfer->text;
    copy->method = str_copy_to(&room, request->method);
    copy->host = str_copy_to(&room, request->host);
    copy->target = str_copy_to(&room, request->target);
    copy->fields = str_copy_to(&room, request->fields);
    copy->body_length = body_length;
    if (copy->pin)
        origin_pin_ref(copy->pin);

    evtimer_assign(&transfer->timer, client->base, check_progress, transfer);
    list_append(&client->transfers, &transfer->link);
    list_init(&transfer->due_link);
    transfer_schedule(transfer);
    return transfer;
}

struct transfer *transfer_start(struct origin_client *client, struct origin *origin,
                                const struct transfer_request *request,
                                const struct transfer_callbacks *callbacks, void *user)
{
    tally_request(origin->tally);
    return transfer_create(client, origin, request, callbacks, user);
}

struct transfer *transfer_start_check(struct origin_client *client, struct origin *origin,
                                      const struct endpoint *endpoint,
                                      const struct transfer_request *request,
                                      const struct transfer_callbacks *callbacks, void *user)
{
    struct transfer *transfer = transfer_create(client, origin, request, callbacks, user);
    if (transfer) {
        transfer->is_check = true;
        transfer->endpoint = *endpoint;
    }
    return transfer;
}

/* The origin's time runs from when it has something to do again. */
static void before_upload_grows(struct attempt *attempt)
{
    if (attempt->connected && upload_is_starved(&attempt->upload))
        attempt->progress_at = clock_now();
}

static void after_upload_grows(struct transfer *transfer)
{
    if (transfer->attempt.upload.waiting.failed)
        transfer_schedule(transfer);
    else
        update_driver(transfer);
}

size_t transfer_upload(struct transfer *transfer, struct str bytes)
{
    struct attempt *attempt = &transfer->attempt;
    struct upload *upload = &attempt->upload;
    before_upload_grows(attempt);
    size_t sent = 0;
    if (attempt->carrier && upload_is_starved(upload) && upload->left != HTTP_LENGTH_CHUNKED) {
        sent = transfer->client->driver->send(attempt, str_take(bytes, upload_room(upload)));
        upload_skip(upload, sent);
    }
    struct str queued = str_take(str_skip(bytes, sent), upload_room(upload));
    if (queued.len) {
        upload_add(upload, queued);
        after_upload_grows(transfer);
    }
    size_t taken = upload_is_over(upload) ? bytes.len : sent + queued.len;
    transfer->upload_refused = taken < bytes.len;
    return taken;
}

void transfer_upload_end(struct transfer *transfer)
{
    if (transfer->attempt.upload.state != UPLOAD_OPEN)
        return;
    before_upload_grows(&transfer->attempt);
    upload_end(&transfer->attempt.upload);
    after_upload_grows(transfer);
}

void transfer_pause(struct transfer *transfer)
{
    if (transfer->attempt.paused)
        return;
    transfer->attempt.paused = true;
    update_driver(transfer);
}

void transfer_resume(struct transfer *transfer)
{
    if (!transfer->attempt.paused)
        return;
    transfer->attempt.paused = false;
    transfer->attempt.progress_at = clock_now();
    update_driver(transfer);
}

void transfer_cancel(struct transfer *transfer)
{
    transfer->attempt.cancelled = true;
    transfer_schedule(transfer);
}
