#include "origin/response.h"

#include "base/clock.h"
#include "http/head.h"
#include "http/parser.h"
#include "origin/client_state.h"
#include "origin/origin_state.h"
#include "origin/tally.h"
#include "origin/transfer_state.h"

void response_reset(struct response *response)
{
    buffer_free(&response->lines);
    response->lines = BUFFER_OVER(response->usual_room);
    response->head_bytes = 0;
    response->fault = NULL;
    response->status = 0;
    response->length = response->received = 0;
}

static bool refuse(struct response *response, const char *fault)
{
    response->fault = fault;
    return false;
}

static void count_answer(const struct transfer *transfer, const struct transfer_head *head)
{
    /* An upload takes as long as its client likes. */
    double latency = transfer->request->body_length ? -1 : head->received - head->requested;
    tally_response(transfer->origin->tally, head->response.status, latency, head->received);
    origin_report(transfer->origin, &transfer->endpoint, ENDPOINT_ANSWERED, NULL);
}

static bool take_final_head(struct transfer *transfer, struct transfer_head *head)
{
    struct response *response = &transfer->response;
    int status = head->response.status;
    int64_t declared = HTTP_LENGTH_UNKNOWN;
    if (status == 101 && !transfer->request->upgrade)
        return refuse(response, "it switched protocols unasked");
    if (status != 101 && !http_response_length(&head->response, &declared))
        return refuse(response, "the response's length is malformed or ambiguous");

    head->length = MAX(declared, HTTP_LENGTH_UNKNOWN);
    head->has_body =
        status == 101 || (http_status_has_body(status) && transfer->request->method != HTTP_HEAD);
    head->requested = transfer->attempted_at;
    head->received = transfer->progress_at;
    response->status = status;
    response->length = head->has_body ? declared : 0;

    /* The head may mean that an upload can now begin, or be dropped. */
    if (transfer->upload.refused)
        origin_client_schedule(transfer->client, transfer);
    if (!transfer->is_check)
        count_answer(transfer, head);
    if (!transfer->over)
        transfer->callbacks->head(transfer->user, head);
    return true;
}

static bool take_head(struct transfer *transfer, struct str text)
{
    struct http_field fields[HTTP_MAX_FIELDS];
    struct transfer_head head = {.response.fields = HTTP_FIELDS_OVER(fields)};
    if (!http_parse_response(text, &head.response))
        return refuse(&transfer->response, "the response's head is malformed");
    if (head.response.status >= 200 || head.response.status == 101)
        return take_final_head(transfer, &head);
    if (transfer->callbacks->interim && !transfer->over)
        transfer->callbacks->interim(transfer->user, &head.response);
    return true;
}

bool response_take_line(struct transfer *transfer, struct str piece)
{
    struct response *response = &transfer->response;
    response->head_bytes += piece.len;
    if (response->head_bytes > HTTP_MAX_HEAD)
        return refuse(response, "the response's heads and trailers exceed 64 KB");
    buffer_append(&response->lines, piece);
    if (response->lines.failed)
        return refuse(response, "out of memory");

    struct str text = buffer_str(&response->lines);
    if (response->status ||
        !(str_ends_with(text, STR("\n\r\n")) || str_ends_with(text, STR("\n\n"))))
        return true;
    transfer->progress_at = clock_now();
    bool accepted = take_head(transfer, text);
    buffer_clear(&response->lines);
    return accepted;
}

bool response_take_body(struct transfer *transfer, struct str bytes)
{
    struct response *response = &transfer->response;
    if (bytes.len == 0)
        return true;
    if (!response->status)
        return refuse(response, "the response's head is malformed");
    response->received += (int64_t)bytes.len;
    if (response->length >= 0 && response->received > response->length)
        return refuse(response, "the body is longer than was declared");
    transfer->progress_at = clock_now();
    if (!transfer->over)
        transfer->callbacks->body(transfer->user, bytes);
    return true;
}

bool response_is_whole(const struct response *response)
{
    return response->status && (response->length < 0 || response->received == response->length);
}

void response_write_trailers(const struct response *response, struct buffer *out)
{
    struct http_field items[HTTP_MAX_FIELDS];
    struct http_fields fields = HTTP_FIELDS_OVER(items);
    if (http_parse_fields(buffer_str(&response->lines), &fields))
        http_write_trailers(out, &fields);
}
