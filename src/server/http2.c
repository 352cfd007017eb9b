#include "server/http2.h"

#include <math.h>
#include <stdlib.h>

#include "server/http2_frames.h"
#include "server/http2_stream.h"

enum {
    MOST_STREAMS = 128,
    STREAM_WINDOW = 256 * 1024,
    CONNECTION_WINDOW = 1024 * 1024,
    MOST_CONTINUATIONS = 8,

    /* A request's fields past HTTP_MAX_HEAD get a 431. Past this they end the connection. */
    LARGEST_FIELD_BLOCK = 4 * HTTP_MAX_HEAD,

    /* With room to spare, because nghttp2 judges a reply's fields by a generous estimate. */
    LARGEST_REPLY_FIELD_BLOCK = 2 * HTTP_MAX_RESPONSE_HEAD,

    /* A stream that is reset or refused costs the client nothing and escapes MOST_STREAMS, so each
     * takes a token from a bucket. */
    RESET_BURST = 500,
    RESETS_PER_SECOND = 50,

    READS_PER_TURN = 4,
};

struct http2 {
    struct connection *connection;
    nghttp2_session *session;
    struct http2_frames frames;
    struct list streams;
    struct http2_request_head head;
    int32_t head_stream; /* whose field block is arriving, or 0 */
    int continuations;
    bool going_away;
    double head_began_at;
    double idle_since;
    double sent_at;
    double resets_paid_at; /* when the bucket will be full again */
};

static double http2_now(const struct http2 *http2)
{
    return http2->connection->set->now;
}

static struct http2_stream *http2_find(const struct http2 *http2, int32_t id)
{
    return nghttp2_session_get_stream_user_data(http2->session, id);
}

/* Sends GOAWAY and nothing more. Returns what a callback should. */
static int http2_terminate(struct http2 *http2, nghttp2_error_code code)
{
    if (nghttp2_session_terminate_session(http2->session, code) == 0)
        return 0;
    connection_end(http2->connection, ENDING_RESET);
    return NGHTTP2_ERR_CALLBACK_FAILURE;
}

static int on_begin_frame(UNUSED nghttp2_session *session, const nghttp2_frame_hd *frame,
                          void *argument)
{
    struct http2 *http2 = argument;
    http2->continuations = frame->type == NGHTTP2_CONTINUATION ? http2->continuations + 1 : 0;
    if (http2->continuations > MOST_CONTINUATIONS)
        return http2_terminate(http2, NGHTTP2_ENHANCE_YOUR_CALM);
    return 0;
}

static int on_begin_headers(UNUSED nghttp2_session *session, const nghttp2_frame *frame,
                            void *argument)
{
    struct http2 *http2 = argument;
    http2_request_head_clear(&http2->head);
    http2->head_stream = frame->hd.stream_id;
    http2->head_began_at = http2_now(http2);
    return 0;
}

static int on_header(UNUSED nghttp2_session *session, UNUSED const nghttp2_frame *frame,
                     const uint8_t *name, size_t name_length, const uint8_t *value,
                     size_t value_length, UNUSED uint8_t flags, void *argument)
{
    struct http2 *http2 = argument;
    http2_request_head_add(&http2->head, (struct str){(const char *)name, name_length},
                           (struct str){(const char *)value, value_length});
    if (http2->head.size <= LARGEST_FIELD_BLOCK)
        return 0;
    http2_terminate(http2, NGHTTP2_ENHANCE_YOUR_CALM);
    return NGHTTP2_ERR_CALLBACK_FAILURE;
}

static bool frame_ends_stream(const nghttp2_frame *frame)
{
    return (frame->hd.type == NGHTTP2_HEADERS || frame->hd.type == NGHTTP2_DATA) &&
           (frame->hd.flags & NGHTTP2_FLAG_END_STREAM);
}

/* A request's trailers are dropped, as they are in HTTP/1. */
static int on_frame_received(nghttp2_session *session, const nghttp2_frame *frame, void *argument)
{
    struct http2 *http2 = argument;
    int32_t id = frame->hd.stream_id;
    http2->head_stream = 0;
    if (frame->hd.type == NGHTTP2_HEADERS && frame->headers.cat == NGHTTP2_HCAT_REQUEST) {
        struct http2_stream *stream = http2_stream_create(http2->connection, session, id,
                                                          &http2->head, !frame_ends_stream(frame));
        if (!stream)
            return http2_terminate(http2, NGHTTP2_INTERNAL_ERROR);
        list_append(&http2->streams, &stream->link);
    }
    struct http2_stream *ended = frame_ends_stream(frame) ? http2_find(http2, id) : NULL;
    if (ended)
        http2_stream_end_request(ended);
    return 0;
}

/* nghttp2 resets the stream or ends the connection by itself. The request must go no further. */
static int on_invalid_frame(UNUSED nghttp2_session *session, const nghttp2_frame *frame,
                            UNUSED int error, void *argument)
{
    struct http2 *http2 = argument;
    struct http2_stream *stream = http2_find(http2, frame->hd.stream_id);
    if (stream)
        stream->phase = HTTP2_RESET;
    connection_set_count(http2->connection->set, SERVER_BAD_REQUESTS);
    return 0;
}

static int on_data_received(nghttp2_session *session, UNUSED uint8_t flags, int32_t id,
                            const uint8_t *bytes, size_t count, void *http2)
{
    struct http2_stream *stream = http2_find(http2, id);
    if (!stream)
        return nghttp2_session_consume_connection(session, count) ? NGHTTP2_ERR_CALLBACK_FAILURE
                                                                  : 0;
    http2_stream_receive(stream, (struct str){(const char *)bytes, count});
    return 0;
}

static int on_send_data(UNUSED nghttp2_session *session, UNUSED nghttp2_frame *frame,
                        const uint8_t *header, size_t count, nghttp2_data_source *source,
                        void *argument)
{
    struct http2 *http2 = argument;
    struct transport *transport = &http2->connection->transport;
    struct buffer *output = transport_output(transport);
    buffer_append(output, (struct str){(const char *)header, HTTP2_FRAME_HEADER_BYTES});
    http2_stream_write(source->ptr, count, output);
    http2->sent_at = http2_now(http2);
    return transport_has_room(transport) ? 0 : NGHTTP2_ERR_PAUSE;
}

static int on_frame_sent(UNUSED nghttp2_session *session, const nghttp2_frame *frame, void *http2)
{
    struct http2_stream *stream =
        frame_ends_stream(frame) ? http2_find(http2, frame->hd.stream_id) : NULL;
    if (stream)
        http2_stream_end_reply(stream);
    return 0;
}

static int http2_charge_reset(struct http2 *http2)
{
    double now = http2_now(http2);
    http2->resets_paid_at = MAX(http2->resets_paid_at, now) + 1.0 / RESETS_PER_SECOND;
    if ((http2->resets_paid_at - now) * RESETS_PER_SECOND > RESET_BURST)
        return http2_terminate(http2, NGHTTP2_ENHANCE_YOUR_CALM);
    return 0;
}

static int on_stream_closed(UNUSED nghttp2_session *session, int32_t id, UNUSED uint32_t code,
                            void *argument)
{
    struct http2 *http2 = argument;
    struct http2_stream *stream = http2_find(http2, id);
    bool served = stream && stream->phase == HTTP2_ANSWERED && !stream->transaction.refused;
    if (stream) {
        list_remove(&stream->link);
        http2_stream_destroy(stream);
    }
    if (id == http2->head_stream) /* a block that nghttp2 refuses is never reported whole */
        http2->head_stream = 0;
    http2->idle_since = http2_now(http2);
    return served ? 0 : http2_charge_reset(http2);
}

static void http2_send(struct http2 *http2)
{
    struct transport *transport = &http2->connection->transport;
    while (transport_has_room(transport)) {
        const uint8_t *bytes;
        ssize_t count = nghttp2_session_mem_send(http2->session, &bytes);
        if (count < 0)
            connection_end(http2->connection, ENDING_RESET);
        if (count <= 0)
            return;
        buffer_append(transport_output(transport),
                      (struct str){(const char *)bytes, (size_t)count});
    }
}

/* Gives nghttp2 the input as far as the next fault that it would miss, and answers that fault.
 * Returns 0 or nghttp2's error. */
static int http2_feed(struct http2 *http2, struct str *input)
{
    struct http2_fault fault;
    size_t count = http2_frames_check(&http2->frames, *input, &fault);
    ssize_t result = nghttp2_session_mem_recv(http2->session, (const uint8_t *)input->ptr, count);
    *input = str_skip(*input, count);
    if (result < 0 || !fault.code)
        return (int)MIN(result, 0);
    connection_set_count(http2->connection->set, SERVER_BAD_REQUESTS);
    if (!fault.stream) {
        *input = (struct str){0};
        return http2_terminate(http2, fault.code);
    }
    int error = nghttp2_submit_rst_stream(http2->session, NGHTTP2_FLAG_NONE, (int32_t)fault.stream,
                                          fault.code);
    return error ? error : http2_charge_reset(http2);
}

/* Takes one read's worth of frames. False if there was none, or the session cannot go on. */
static bool http2_receive(struct http2 *http2)
{
    struct transport *transport = &http2->connection->transport;
    if (!transport_has_room(transport) || (transport->input.len == 0 && !transport_read(transport)))
        return false;
    int result = 0;
    while (result == 0 && transport->input.len && nghttp2_session_want_read(http2->session))
        result = http2_feed(http2, &transport->input);
    transport->input = (struct str){0};
    if (result < 0) {
        http2_terminate(http2, result == NGHTTP2_ERR_BAD_CLIENT_MAGIC ? NGHTTP2_PROTOCOL_ERROR
                                                                      : NGHTTP2_ENHANCE_YOUR_CALM);
        connection_end(http2->connection, ENDING_LINGER);
    }
    return result >= 0;
}

/* Sending comes first too: it closes the streams that nghttp2 has found fault with, before they
 * can be forwarded. */
static void http2_respond(struct http2 *http2)
{
    http2_send(http2);
    if (list_is_empty(&http2->streams) || !nghttp2_session_want_read(http2->session) ||
        http2->connection->ending)
        return;
    LIST_EACH (link, &http2->streams)
        http2_stream_advance(CONTAINER_OF(link, struct http2_stream, link));
    http2_send(http2);
}

static struct wait http2_wait(const struct http2 *http2)
{
    if (http2->head_stream)
        return (struct wait){WAIT_HEAD, http2->head_began_at};
    if (list_is_empty(&http2->streams))
        return (struct wait){WAIT_IDLE, http2->idle_since};
    const struct connection_set *set = http2->connection->set;
    struct wait first = {WAIT_PROXY, INFINITY};
    LIST_EACH (link, &http2->streams) {
        struct wait wait =
            http2_stream_wait(CONTAINER_OF(link, struct http2_stream, link), http2->sent_at);
        if (wait_deadline(set, wait) < wait_deadline(set, first))
            first = wait;
    }
    return first;
}

/* Tells the client which streams will be answered. It may send the others again elsewhere. */
static void http2_go_away(struct http2 *http2)
{
    http2->going_away = true;
    int32_t last = nghttp2_session_get_last_proc_stream_id(http2->session);
    if (nghttp2_submit_goaway(http2->session, NGHTTP2_FLAG_NONE, last, NGHTTP2_NO_ERROR, NULL, 0))
        connection_end(http2->connection, ENDING_RESET);
}

static struct wait http2_serve(struct connection *connection)
{
    struct http2 *http2 = connection->session;
    for (int reads = 1; !connection->ending; reads++) {
        bool received = http2_receive(http2);
        if (connection->set->draining && !http2->going_away)
            http2_go_away(http2);
        http2_respond(http2);
        if (!received || !transport_may_read(&connection->transport))
            break;
        if (reads == READS_PER_TURN)
            transport_yield(&connection->transport);
    }

    if (connection->transport.ended ||
        (!nghttp2_session_want_read(http2->session) && !nghttp2_session_want_write(http2->session)))
        connection_end(connection, ENDING_LINGER);
    if (!http2->head_stream)
        http2_request_head_free(&http2->head);
    return http2_wait(http2);
}

static void http2_expire(struct connection *connection)
{
    struct http2 *http2 = connection->session;
    if (connection->wait.kind == WAIT_HEAD || connection->wait.kind == WAIT_IDLE) {
        http2_terminate(http2, NGHTTP2_NO_ERROR);
        return;
    }
    LIST_EACH (link, &http2->streams) {
        struct http2_stream *stream = CONTAINER_OF(link, struct http2_stream, link);
        struct wait wait = http2_stream_wait(stream, http2->sent_at);
        if (http2_now(http2) >= wait_deadline(connection->set, wait))
            http2_stream_expire(stream);
    }
}

static bool http2_create_session(struct http2 *http2)
{
    nghttp2_session_callbacks *callbacks = NULL;
    nghttp2_option *options = NULL;
    bool created = false;
    if (nghttp2_session_callbacks_new(&callbacks) == 0 && nghttp2_option_new(&options) == 0) {
        nghttp2_session_callbacks_set_on_begin_frame_callback(callbacks, on_begin_frame);
        nghttp2_session_callbacks_set_on_begin_headers_callback(callbacks, on_begin_headers);
        nghttp2_session_callbacks_set_on_header_callback(callbacks, on_header);
        nghttp2_session_callbacks_set_on_frame_recv_callback(callbacks, on_frame_received);
        nghttp2_session_callbacks_set_on_invalid_frame_recv_callback(callbacks, on_invalid_frame);
        nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, on_data_received);
        nghttp2_session_callbacks_set_send_data_callback(callbacks, on_send_data);
        nghttp2_session_callbacks_set_on_frame_send_callback(callbacks, on_frame_sent);
        nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, on_stream_closed);
        nghttp2_option_set_no_auto_window_update(options, true);
        nghttp2_option_set_no_closed_streams(options, true);
        nghttp2_option_set_max_send_header_block_length(options, LARGEST_REPLY_FIELD_BLOCK);
        /* Its own limit is below RESETS_PER_SECOND, and also counts resets that cancel nothing. */
        nghttp2_option_set_stream_reset_rate_limit(options, UINT32_MAX, UINT32_MAX);
        created = nghttp2_session_server_new2(&http2->session, callbacks, http2, options) == 0;
    }
    nghttp2_option_del(options);
    nghttp2_session_callbacks_del(callbacks);
    return created;
}

static bool http2_announce_settings(nghttp2_session *session)
{
    static const nghttp2_settings_entry settings[] = {
        {NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS, MOST_STREAMS},
        {NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, STREAM_WINDOW},
        {NGHTTP2_SETTINGS_MAX_HEADER_LIST_SIZE, HTTP_MAX_HEAD},
        {NGHTTP2_SETTINGS_NO_RFC7540_PRIORITIES, 1},
    };
    return nghttp2_submit_settings(session, NGHTTP2_FLAG_NONE, settings, COUNT_OF(settings)) == 0 &&
           nghttp2_session_set_local_window_size(session, NGHTTP2_FLAG_NONE, 0,
                                                 CONNECTION_WINDOW) == 0;
}

static void http2_close(struct connection *connection)
{
    struct http2 *http2 = connection->session;
    LIST_EACH (link, &http2->streams)
        http2_stream_destroy(CONTAINER_OF(link, struct http2_stream, link));
    nghttp2_session_del(http2->session);
    http2_request_head_free(&http2->head);
    free(http2);
}

static bool http2_open(struct connection *connection)
{
    struct http2 *http2 = malloc(sizeof *http2);
    if (!http2)
        return false;
    *http2 = (struct http2){.connection = connection, .idle_since = connection->set->now};
    http2_frames_init(&http2->frames);
    list_init(&http2->streams);
    connection->session = http2;
    if (!http2_create_session(http2) || !http2_announce_settings(http2->session)) {
        http2_close(connection);
        return false;
    }
    connection_set_count(connection->set, SERVER_HTTP2);
    return true;
}

const struct protocol http2_protocol = {http2_open, http2_serve, http2_expire, http2_close};
