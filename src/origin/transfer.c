#include "origin/transfer.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "origin/client_state.h"
#include "origin/curl/handle.h"
#include "origin/origin_state.h"
#include "origin/tally.h"
#include "origin/transfer_state.h"
#include "origin/tunnel.h"

enum {
    UPLOAD_WINDOW = 64 * 1024,

    /* Attempts that reached a server or ran out of time. A request that hangs or crashes its server
     * must not visit them all. Refused connections are quick and harmless, and do not count. */
    MAX_COSTLY_ATTEMPTS = 2,
};

/* How often a transfer looks whether the first look-up of a name has ended. */
static const double LOOKUP_POLL = 0.005;

static void end_attempt(struct transfer *transfer)
{
    if (transfer->tunnel)
        tunnel_free(transfer->tunnel);
    if (transfer->handle)
        handle_release(transfer->handle);
    transfer->tunnel = NULL;
    transfer->handle = NULL;
}

void transfer_free(struct transfer *transfer)
{
    end_attempt(transfer);
    list_remove(&transfer->link);
    list_remove(&transfer->due_link);
    event_del(&transfer->timer);
    origin_unref(transfer->origin);
    buffer_free(&transfer->response.lines);
    buffer_free(&transfer->upload.waiting);
    free(transfer->cause);
    free(transfer->request);
    free(transfer);
}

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
    transfer->over = true;
    transfer->callbacks->failed(transfer->user, transfer->failure,
                                transfer->cause ? transfer->cause : "out of memory");
    transfer_free(transfer);
}

static bool wake_in(struct transfer *transfer, double seconds)
{
    struct timeval delay = clock_timeval(seconds);
    return evtimer_add(&transfer->timer, &delay) == 0;
}

/* The timer is not moved at each sign of progress. It runs no longer than the shorter time-out, and
 * then finds out how things stand. */
static double shorter_timeout(const struct transfer *transfer)
{
    return MIN(transfer->origin->connect_timeout, transfer->origin->timeout);
}

static void begin_attempt(struct transfer *transfer, double now)
{
    transfer->attempted_at = transfer->progress_at = now;
    transfer->connected = transfer->sent = transfer->upload.starved = false;
    response_reset(&transfer->response);
    transfer->handle = handle_start(transfer);
    if (!transfer->handle || !wake_in(transfer, shorter_timeout(transfer))) {
        note_failure(transfer, ORIGIN_UNREACHABLE, "out of memory");
        give_up(transfer);
    }
}

static void attempt_next_address(struct transfer *transfer)
{
    struct origin *origin = transfer->origin;
    double now = clock_now();
    bool is_retry = transfer->tried != 0;
    /* Read first: a name's addresses are in place before it stops being awaited. */
    bool more_may_come = atomic_load(&origin->names_awaited) > 0;

    if (transfer->is_check ||
        endpoints_pick(&origin->endpoints, now, &transfer->tried, &transfer->endpoint)) {
        if (is_retry)
            tally_retry(origin->tally);
        begin_attempt(transfer, now);
        return;
    }
    if (more_may_come && now < transfer->progress_at + origin->connect_timeout &&
        wake_in(transfer, LOOKUP_POLL))
        return;
    if (!is_retry)
        note_failure(transfer, ORIGIN_UNREACHABLE, "its name does not resolve");
    give_up(transfer);
}

bool transfer_may_send(const struct transfer *transfer)
{
    return !transfer->sent ||
           (http_method_is_idempotent(transfer->request->method) && !transfer->upload.consumed);
}

static void report_failure(const struct transfer *transfer, bool answered, const char *cause)
{
    if (answered)
        origin_complain(transfer->origin, &transfer->endpoint, cause);
    else
        origin_report(transfer->origin, &transfer->endpoint,
                      transfer->connected ? ENDPOINT_SILENT : ENDPOINT_UNREACHABLE, cause);
}

static void complete(struct transfer *transfer)
{
    transfer->over = true;
    struct buffer trailers = {0};
    response_write_trailers(&transfer->response, &trailers);
    transfer->callbacks->complete(transfer->user,
                                  trailers.failed ? STR("") : buffer_str(&trailers));
    buffer_free(&trailers);
    transfer_free(transfer);
}

void transfer_attempt_failed(struct transfer *transfer, enum origin_failure failure,
                             const char *cause)
{
    const struct response *response = &transfer->response;
    if (transfer->over) {
        transfer_free(transfer);
        return;
    }
    /* An origin may answer in full, and then leave the rest of an upload unread. */
    if (response->length >= 0 && response_is_whole(response)) {
        complete(transfer);
        return;
    }
    if (response->fault)
        cause = response->fault;
    if (failure != ORIGIN_TIMED_OUT && response->head_bytes)
        failure = response->status ? ORIGIN_CUT : ORIGIN_BAD_RESPONSE;

    bool answered = response->head_bytes || failure == ORIGIN_BAD_RESPONSE;
    bool costly = transfer->sent || failure == ORIGIN_TIMED_OUT;
    transfer->costly_attempts += costly;
    if (costly || !transfer->cause)
        note_failure(transfer, failure, cause);
    if (!transfer->is_check)
        report_failure(transfer, answered, cause);
    end_attempt(transfer);

    if (transfer->is_check || answered || !transfer_may_send(transfer) ||
        transfer->costly_attempts == MAX_COSTLY_ATTEMPTS)
        give_up(transfer);
    else
        attempt_next_address(transfer);
}

void transfer_attempt_ended(struct transfer *transfer)
{
    if (!transfer->over && response_is_whole(&transfer->response))
        complete(transfer);
    else
        transfer_attempt_failed(transfer, ORIGIN_UNREACHABLE,
                                "it closed the connection before the end of the response");
}

/* Whether the next move is the origin's, and so has a time limit. */
static bool waits_for_origin(const struct transfer *transfer)
{
    bool is_open_tunnel = transfer->response.status == 101 && !transfer->upload.ended;
    return !transfer->connected ||
           !(transfer->paused || transfer->upload.starved || is_open_tunnel);
}

static void check_progress(UNUSED evutil_socket_t socket, UNUSED short what, void *argument)
{
    struct transfer *transfer = argument;
    const struct origin *origin = transfer->origin;
    if (!transfer->handle) {
        origin_client_schedule(transfer->client, transfer);
        return;
    }
    double now = clock_now();
    if (!waits_for_origin(transfer))
        transfer->progress_at = now;
    bool connecting = !transfer->connected;
    double limit = connecting || transfer->is_check ? origin->connect_timeout : origin->timeout;
    double left = transfer->progress_at + limit - now;
    if (left > 0 && wake_in(transfer, MIN(left, shorter_timeout(transfer))))
        return;

    char cause[64];
    snprintf(cause, sizeof cause, "no %s in %g s", connecting ? "connection" : "progress", limit);
    transfer_attempt_failed(transfer, ORIGIN_TIMED_OUT, cause);
}

/* libcurl stops sending once it has seen a status of 300 or more. */
static bool wants_upload(const struct transfer *transfer)
{
    int status = transfer->response.status;
    if (transfer->request->upgrade)
        return status == 0 || status == 101;
    return transfer->request->body_length != 0 && status < 300;
}

static size_t upload_room(const struct transfer *transfer)
{
    size_t waiting = transfer->upload.waiting.len;
    /* Bytes that TLS has begun to send must not move, so a tunnel's buffer is never added to. */
    if (transfer->request->upgrade && (waiting > 0 || !transfer->response.status))
        return 0;
    return UPLOAD_WINDOW - MIN(waiting, UPLOAD_WINDOW);
}

static void carry_on(struct transfer *transfer)
{
    if (transfer->upload.refused && (upload_room(transfer) > 0 || !wants_upload(transfer))) {
        transfer->upload.refused = false;
        transfer->callbacks->upload_ready(transfer->user);
    }
    if (transfer->tunnel)
        tunnel_pump(transfer->tunnel);
    else if (!handle_resume(transfer->handle))
        transfer_attempt_failed(transfer, ORIGIN_UNREACHABLE, "out of memory");
}

void transfer_serve(struct transfer *transfer)
{
    if (transfer->over) {
        transfer_free(transfer);
    } else if (transfer->upload.waiting.failed) {
        note_failure(transfer, transfer->response.status ? ORIGIN_CUT : ORIGIN_UNREACHABLE,
                     "out of memory");
        give_up(transfer);
    } else if (!transfer->handle) {
        attempt_next_address(transfer);
    } else {
        carry_on(transfer);
    }
}

static struct transfer *transfer_create(struct origin_client *client, struct origin *origin,
                                        const struct transfer_request *request,
                                        const struct transfer_callbacks *callbacks, void *user)
{
    struct transfer *transfer = calloc(1, sizeof *transfer);
    struct request *copy = request_copy(request);
    if (!transfer || !copy) {
        free(transfer);
        free(copy);
        return NULL;
    }
    transfer->client = client;
    transfer->origin = origin_ref(origin);
    transfer->request = copy;
    transfer->callbacks = callbacks;
    transfer->user = user;
    transfer->progress_at = clock_now();
    evtimer_assign(&transfer->timer, client->base, check_progress, transfer);
    list_append(&client->transfers, &transfer->link);
    list_init(&transfer->due_link);
    origin_client_schedule(client, transfer);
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

/* Frames the bytes if the body's length is unknown. No bytes then make the last chunk. */
static void queue_upload(struct transfer *transfer, struct str bytes)
{
    struct buffer *waiting = &transfer->upload.waiting;
    bool chunked = transfer->request->body_length < 0;
    if (chunked)
        buffer_printf(waiting, "%zx\r\n", bytes.len);
    buffer_append(waiting, bytes);
    if (chunked)
        buffer_append(waiting, STR("\r\n"));
    origin_client_schedule(transfer->client, transfer);
}

size_t transfer_upload(struct transfer *transfer, struct str bytes)
{
    if (!wants_upload(transfer))
        return bytes.len;
    struct str taken = str_take(bytes, upload_room(transfer));
    transfer->upload.refused = taken.len < bytes.len;
    if (taken.len)
        queue_upload(transfer, taken);
    return taken.len;
}

void transfer_consume_upload(struct transfer *transfer, size_t count)
{
    buffer_drain(&transfer->upload.waiting, count);
    transfer->progress_at = clock_now();
    if (transfer->upload.refused)
        origin_client_schedule(transfer->client, transfer);
}

void transfer_upload_end(struct transfer *transfer)
{
    /* Before a 101 it can only mean the request's own empty body. */
    if (transfer->upload.ended || (transfer->request->upgrade && transfer->response.status != 101))
        return;
    transfer->upload.ended = true;
    if (transfer->tunnel)
        transfer->progress_at = clock_now();
    queue_upload(transfer, STR(""));
}

void transfer_pause(struct transfer *transfer)
{
    transfer->paused = true;
}

void transfer_resume(struct transfer *transfer)
{
    if (!transfer->paused)
        return;
    transfer->paused = false;
    transfer->progress_at = clock_now();
    if (transfer->handle)
        origin_client_schedule(transfer->client, transfer);
}

void transfer_cancel(struct transfer *transfer)
{
    transfer->over = true;
    origin_client_schedule(transfer->client, transfer);
}
