#include "origin/delivery.h"

#include "origin/origin_state.h"
#include "origin/report.h"
#include "origin/tally.h"
#include "origin/transfer_state.h"

static struct transfer *transfer_of(struct response *response)
{
    return CONTAINER_OF(response, struct transfer, attempt.response);
}

void delivery_note_upload(struct attempt *attempt)
{
    struct transfer *transfer = CONTAINER_OF(attempt, struct transfer, attempt);
    if (transfer->upload_refused)
        transfer_schedule(transfer);
}

static void on_interim(struct response *response, const struct http_response *head)
{
    struct transfer *transfer = transfer_of(response);
    transfer->attempt.request.expects_continue &= head->status != 100;
    if (!transfer->attempt.cancelled && transfer->callbacks->interim)
        transfer->callbacks->interim(transfer->user, head);
}

/* A 101 opens the tunnel. A refusal or a redirect means that the rest of a body is not wanted. */
static void settle_upload(struct attempt *attempt, int status)
{
    if (status == 101)
        attempt->upload.state = UPLOAD_OPEN;
    else if (attempt->request.upgrade)
        attempt->upload.state = UPLOAD_ENDED;
    else if (status >= 300)
        upload_drop(&attempt->upload);
    delivery_note_upload(attempt);
}

static void count_answer(const struct transfer *transfer, const struct transfer_head *head)
{
    /* An upload takes as long as its client likes. */
    double latency = transfer->attempt.request.body_length ? -1 : head->received - head->requested;
    tally_response(transfer->origin->tally, head->response.status, latency, head->received);
    origin_report(transfer->origin, &transfer->endpoint, ENDPOINT_ANSWERED, NULL, head->received);
}

static void on_head(struct response *response, struct http_response *parsed, int64_t declared)
{
    struct transfer *transfer = transfer_of(response);
    struct attempt *attempt = &transfer->attempt;
    if (attempt->cancelled)
        return;
    /* An origin that has not asked for the body might take it for the next request. */
    if (attempt->request.expects_continue)
        response->idle_limit = 0;
    struct buffer locations[2] = {0};
    if (attempt->upstream->url.prefix.len)
        upstream_strip_prefix(attempt->upstream, attempt_host(attempt), &parsed->fields, locations);
    struct transfer_head head = {
        .response = *parsed,
        .length = declared,
        .has_body = response->has_body,
        .requested = transfer->attempted_at,
        .received = attempt->progress_at,
    };
    settle_upload(attempt, parsed->status);
    if (!transfer->is_check)
        count_answer(transfer, &head);
    transfer->callbacks->head(transfer->user, &head);
    for (size_t i = 0; i < COUNT_OF(locations); i++)
        buffer_free(&locations[i]);
}

static void on_body(struct response *response, struct str bytes)
{
    struct transfer *transfer = transfer_of(response);
    if (!transfer->attempt.cancelled)
        transfer->callbacks->body(transfer->user, bytes);
}

const struct response_listener delivery_listener = {on_interim, on_head, on_body};
