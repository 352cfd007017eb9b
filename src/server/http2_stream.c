#include "server/http2_stream.h"

#include <math.h>
#include <stdlib.h>

#include "base/check.h"

enum {
    LARGEST_FRAME = 16 * 1024
};

static void stream_note_progress(struct http2_stream *stream)
{
    stream->moved_at = stream->transaction.connection->set->now;
}

static void stream_reset(struct http2_stream *stream, nghttp2_error_code code)
{
    stream->phase = HTTP2_RESET;
    if (nghttp2_submit_rst_stream(stream->session, NGHTTP2_FLAG_NONE, stream->id, code) != 0)
        connection_end(stream->transaction.connection, ENDING_RESET);
}

static ssize_t stream_end_body(struct http2_stream *stream, uint32_t *flags)
{
    *flags |= NGHTTP2_DATA_FLAG_EOF;
    struct str lines = transaction_trailers(&stream->transaction);
    if (lines.len == 0)
        return 0;
    *flags |= NGHTTP2_DATA_FLAG_NO_END_STREAM;
    struct http2_fields trailers;
    trailers.count = 0;
    if (!http2_fields_add_lines(&trailers, lines) ||
        nghttp2_submit_trailer(stream->session, stream->id, trailers.items, trailers.count) != 0)
        return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
    return 0;
}

/* Tells nghttp2 how large the next DATA frame is. http2_stream_write supplies the bytes. */
static ssize_t stream_plan_frame(UNUSED nghttp2_session *session, UNUSED int32_t id,
                                 UNUSED uint8_t *room, size_t most, uint32_t *flags,
                                 nghttp2_data_source *source, UNUSED void *argument)
{
    struct http2_stream *stream = source->ptr;
    struct transaction *transaction = &stream->transaction;
    struct str bytes;
    enum body_state state = transaction_peek(transaction, &bytes);
    if (state == BODY_END)
        return stream_end_body(stream, flags);
    if (state == BODY_WAIT) {
        stream->phase = HTTP2_STARVED;
        return NGHTTP2_ERR_DEFERRED;
    }
    if (state == BODY_CUT)
        return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE; /* which resets the stream */

    size_t count = MIN(bytes.len, most);
    *flags |= NGHTTP2_DATA_FLAG_NO_COPY;
    if ((int64_t)(transaction->body_bytes + count) == transaction->reply->length)
        *flags |= NGHTTP2_DATA_FLAG_EOF;
    return (ssize_t)count;
}

void http2_stream_write(struct http2_stream *stream, size_t count, struct buffer *output)
{
    struct str bytes;
    if (transaction_peek(&stream->transaction, &bytes) != BODY_DATA || bytes.len < count) {
        output->failed = true; /* the body was cut after its frame had been announced */
        return;
    }
    buffer_append(output, str_take(bytes, count));
    transaction_advance(&stream->transaction, count);
    stream_note_progress(stream);
}

/* Streams without a stated priority take turns, so that a long download delays nothing. */
static void stream_share_bandwidth(struct http2_stream *stream)
{
    const nghttp2_extpri in_turns = {.urgency = NGHTTP2_EXTPRI_DEFAULT_URGENCY, .inc = true};
    int64_t length = stream->transaction.reply->length;
    if (!stream->has_priority && (length == REPLY_NO_LENGTH || length > LARGEST_FRAME))
        nghttp2_session_change_extpri_stream_priority(stream->session, stream->id, &in_turns, 0);
}

static void stream_submit_reply(struct http2_stream *stream)
{
    const struct reply *reply = stream->transaction.reply;
    char digits[sizeof "18446744073709551615"];
    struct buffer length = BUFFER_OVER(digits);
    struct http2_fields fields;
    fields.count = 0;
    bool fits = http2_fields_add_head(&fields, reply->head) &&
                http2_fields_add_lines(&fields, reply->extra);
    if (fits && reply->length != REPLY_NO_LENGTH) {
        buffer_append_uint(&length, (uint64_t)reply->length);
        fits = http2_fields_add(&fields, STR("content-length"), buffer_str(&length));
    }

    stream->phase = HTTP2_SENDING;
    stream_note_progress(stream);
    stream_share_bandwidth(stream);
    nghttp2_data_provider body = {.source.ptr = stream, .read_callback = stream_plan_frame};
    if (!fits || nghttp2_submit_response(stream->session, stream->id, fields.items, fields.count,
                                         reply->has_body && reply->length != 0 ? &body : NULL) != 0)
        stream_reset(stream, NGHTTP2_INTERNAL_ERROR);
}

/* An interim reply is only a hint, so one that cannot be sent is dropped. */
static void stream_submit_interim(struct http2_stream *stream, struct str head)
{
    struct http2_fields fields;
    fields.count = 0;
    if (http2_fields_add_head(&fields, head))
        nghttp2_submit_headers(stream->session, NGHTTP2_FLAG_NONE, stream->id, NULL, fields.items,
                               fields.count, NULL);
}

static void stream_refuse(struct http2_stream *stream, struct http_refusal refusal)
{
    char room[TRANSACTION_REFUSAL_HEAD];
    struct buffer head = BUFFER_OVER(room);
    transaction_refuse(&stream->transaction, refusal, &head);
    stream_submit_reply(stream);
    buffer_free(&head);
}

struct http2_stream *http2_stream_create(struct connection *connection, nghttp2_session *session,
                                         int32_t id, const struct http2_request_head *head,
                                         bool has_body)
{
    struct http2_stream *stream = malloc(sizeof *stream);
    if (!stream)
        return NULL;
    *stream = (struct http2_stream){.session = session, .id = id, .moved_at = connection->set->now};
    CHECK(nghttp2_session_set_stream_user_data(session, id, stream) == 0);

    struct http_field fields[HTTP_MAX_FIELDS];
    struct http_request request = {.fields = HTTP_FIELDS_OVER(fields)};
    struct http_refusal refusal;
    bool accepted = http2_request_head_read(head, has_body, &request, &refusal);
    stream->has_priority = http_fields_get_named(&request.fields, STR("priority")).ptr != NULL;

    struct transaction *transaction = &stream->transaction;
    transaction_open(transaction, connection, accepted ? &request : NULL);
    if (!accepted)
        stream_refuse(stream, refusal);
    else if (transaction_try_hit(transaction))
        stream_submit_reply(stream);
    else if (has_body && request.expects_continue)
        stream_submit_interim(stream, STR("HTTP/1.1 100 Continue\r\n"));
    if (!transaction_keep(transaction))
        stream_refuse(stream, REFUSAL_NO_MEMORY);
    return stream;
}

void http2_stream_destroy(struct http2_stream *stream)
{
    if (stream->upload.len)
        nghttp2_session_consume_connection(stream->session, stream->upload.len);
    if (!stream->discarding)
        transaction_close(&stream->transaction);
    buffer_free(&stream->upload);
    free(stream);
}

/* Opens the client's windows by so many bytes. */
static void stream_consume(struct http2_stream *stream, size_t count)
{
    if (nghttp2_session_consume(stream->session, stream->id, count) != 0)
        connection_end(stream->transaction.connection, ENDING_RESET);
}

void http2_stream_receive(struct http2_stream *stream, struct str bytes)
{
    if (stream->discarding) {
        stream_consume(stream, bytes.len);
        return;
    }
    stream_note_progress(stream);
    buffer_append(&stream->upload, bytes);
    if (stream->upload.failed) {
        nghttp2_session_consume_connection(stream->session, bytes.len);
        stream_reset(stream, NGHTTP2_INTERNAL_ERROR);
    }
}

void http2_stream_end_request(struct http2_stream *stream)
{
    stream->client_ended = true;
}

static void stream_upload(struct http2_stream *stream)
{
    struct exchange *exchange = stream->transaction.exchange;
    size_t taken = stream->upload.len ? exchange_upload(exchange, buffer_str(&stream->upload)) : 0;
    if (taken) {
        buffer_drain(&stream->upload, taken);
        stream_note_progress(stream);
        stream_consume(stream, taken);
    }
    if (stream->upload.len == 0 && stream->client_ended) {
        buffer_free(&stream->upload);
        stream->upload_ended = true;
        exchange_upload_end(exchange);
    }
}

static void stream_await_reply(struct http2_stream *stream)
{
    struct transaction *transaction = &stream->transaction;
    struct str interim;
    while (exchange_interim(transaction->exchange, &interim))
        stream_submit_interim(stream, interim);
    transaction->reply = exchange_reply(transaction->exchange);
    if (transaction->reply)
        stream_submit_reply(stream);
}

void http2_stream_advance(struct http2_stream *stream)
{
    struct transaction *transaction = &stream->transaction;
    if (stream->phase == HTTP2_HELD) {
        stream->phase = HTTP2_AWAITING;
        if (!transaction_forward(transaction))
            stream_refuse(stream, REFUSAL_NO_MEMORY);
    }
    if (!transaction->exchange || stream->phase >= HTTP2_ANSWERED)
        return;
    if (!stream->upload_ended)
        stream_upload(stream);
    if (!transaction->has_news)
        return;
    transaction->has_news = false;
    if (stream->phase == HTTP2_AWAITING) {
        stream_await_reply(stream);
    } else if (stream->phase == HTTP2_STARVED) {
        stream->phase = HTTP2_SENDING;
        stream_note_progress(stream);
        if (nghttp2_session_resume_data(stream->session, stream->id) != 0)
            stream_reset(stream, NGHTTP2_INTERNAL_ERROR);
    }
}

/* RFC 9113 section 8.1 lets a reset stop the rest of a request, but some clients, curl 7.88 among
 * them, lose a reply that arrives together with one. So the reset waits, and seldom has to come. */
void http2_stream_end_reply(struct http2_stream *stream)
{
    stream->phase = HTTP2_ANSWERED;
    if (stream->client_ended)
        return;
    stream->discarding = true;
    stream_note_progress(stream);
    transaction_close(&stream->transaction);
    stream_consume(stream, stream->upload.len);
    buffer_free(&stream->upload);
}

/* INFINITY if the stream is not waiting for the client. */
static double stream_stalled_since(const struct http2_stream *stream, double sent_at)
{
    if (stream->phase == HTTP2_SENDING) {
        bool outranked =
            nghttp2_session_get_stream_remote_window_size(stream->session, stream->id) > 0;
        return outranked ? MAX(stream->moved_at, sent_at) : stream->moved_at;
    }
    /* The client cannot be blamed while other streams' uploads fill the connection's window. */
    bool wants_body = stream->phase < HTTP2_ANSWERED && !stream->client_ended &&
                      stream->upload.len == 0 &&
                      nghttp2_session_get_local_window_size(stream->session) > 0;
    return wants_body ? stream->moved_at : INFINITY;
}

struct wait http2_stream_wait(const struct http2_stream *stream, double sent_at)
{
    if (stream->discarding)
        return (struct wait){WAIT_UNWANTED, stream->moved_at};
    double since = stream_stalled_since(stream, sent_at);
    return (struct wait){since < INFINITY ? WAIT_PROGRESS : WAIT_PROXY, since};
}

void http2_stream_expire(struct http2_stream *stream)
{
    if (stream->discarding) {
        stream_reset(stream, NGHTTP2_NO_ERROR);
        stream->phase = HTTP2_ANSWERED; /* it was served, and does not count among the resets */
    } else if (stream->phase == HTTP2_AWAITING) {
        stream_refuse(stream, REFUSAL_SLOW_BODY);
    } else {
        stream_reset(stream, NGHTTP2_CANCEL);
    }
}
