#include "origin/http1/turn.h"

#include "origin/http1/pool.h"

enum {
    /* A fast origin and a fast client could wake each other for ever. After so many bytes, the
     * connection waits until the loop has looked at its other sockets. */
    BURST_BYTES = 512 * 1024,

    /* Fewer bytes of an upload are cheaper to copy, and to send with the others of a round. */
    SMALLEST_DIRECT_SEND = 32 * 1024 + 1,
};

static bool declares_length(const struct transfer_request *request)
{
    enum http_method method = http_method_find(request->method);
    return request->body_length > 0 || request->declares_length || method == HTTP_POST ||
           method == HTTP_PUT || method == HTTP_PATCH;
}

static void write_head(struct buffer *out, const struct attempt *attempt)
{
    const struct transfer_request *request = &attempt->request;
    buffer_append(out, request->method);
    buffer_append_char(out, ' ');
    buffer_append(out, upstream_prefix_for(attempt->upstream, request->target));
    buffer_append(out, request->target);
    buffer_append(out, STR(" HTTP/1.1\r\nHost: "));
    buffer_append(out, attempt_host(attempt));
    buffer_append(out, STR("\r\n"));
    buffer_append(out, request->fields);
    if (request->body_length < 0) {
        buffer_append(out, STR("Transfer-Encoding: chunked\r\n"));
    } else if (declares_length(request)) {
        buffer_append(out, STR("Content-Length: "));
        buffer_append_uint(out, (uint64_t)request->body_length);
        buffer_append(out, STR("\r\n"));
    }
    buffer_append(out, STR("\r\n"));
}

static bool may_go_on(struct origin_connection *connection)
{
    if (connection->transport.moved < BURST_BYTES)
        return true;
    origin_connection_wake_in(connection, 0);
    return false;
}

static void send_upload(struct origin_connection *connection, double now)
{
    struct attempt *attempt = connection->attempt;
    struct upload *upload = &attempt->upload;
    struct transport *transport = &connection->transport;
    while (upload->waiting.len && !upload->waiting.failed && transport_has_room(transport) &&
           may_go_on(connection)) {
        upload_consume(upload, transport_write(transport, buffer_str(&upload->waiting)));
        attempt->progress_at = now;
        attempt->upload_moved(attempt);
    }
    if (attempt->response.status == 101 && upload_is_sent(upload) && !connection->half_closed &&
        transport_flush(transport)) {
        shutdown(transport->socket, SHUT_WR);
        connection->half_closed = true;
    }
}

static bool has_spoken_or_closed(struct transport *transport)
{
    return transport->input.len || transport_read(transport) || transport->ended ||
           transport->failed;
}

/* Whether anything may have followed the last response, although no request of ours is open. */
static bool is_disturbed(struct transport *transport)
{
    return has_spoken_or_closed(transport) || transport_may_read(transport) ||
           transport_is_within_record(transport);
}

/* An origin may answer in full, and then reset the connection because it has not read all of an
 * upload. So after the first failure nothing more is written, but reading goes on to the end. */
static void note_breakage(struct origin_connection *connection)
{
    struct transport *transport = &connection->transport;
    connection->broken = true;
    transport->failed = false;
    transport->readable = !transport->ended;
    buffer_free(&transport->unsent);
}

/* Returns whether more of the response may yet come. */
static bool receive(struct origin_connection *connection, double now)
{
    struct attempt *attempt = connection->attempt;
    struct response *response = &attempt->response;
    struct transport *transport = &connection->transport;
    for (;;) {
        if (transport->failed && !connection->broken)
            note_breakage(connection);
        if (transport->failed)
            return false;
        if (!transport->early.len && (attempt->paused || !may_go_on(connection)))
            return true;
        transport_read(transport);
        if (transport->input.len == 0 && !transport->failed)
            return !transport->ended;

        if (response->phase == RESPONSE_HEAD)
            connection->answered_at = now;
        attempt->progress_at = now;
        response_read(response, &transport->input);
        if (response->phase >= RESPONSE_COMPLETE || attempt->cancelled)
            return false;
        /* A reset that came with those bytes raises no event of its own. */
        transport->readable = !transport->ended;
    }
}

static void end_attempt(struct origin_connection *connection, const char *cause)
{
    struct attempt *attempt = connection->attempt;
    struct transport *transport = &connection->transport;
    if (attempt->response.phase == RESPONSE_COMPLETE && upload_is_sent(&attempt->upload) &&
        !transport->unsent.len && !connection->broken && !is_disturbed(transport))
        pool_put_back(connection);
    else
        pool_discard(connection);
    attempt->ended(attempt, cause);
}

static void send_head(struct origin_connection *connection, double now)
{
    struct attempt *attempt = connection->attempt;
    struct transport *transport = &connection->transport;
    attempt->connected = true;
    attempt->progress_at = now;
    /* On a new connection, a TLS ticket may be halfway through arriving. */
    if (attempt->reused ? is_disturbed(transport) : has_spoken_or_closed(transport)) {
        end_attempt(connection, "it closed the connection, or spoke, before it had a request");
        return;
    }
    attempt->sent = true;
    write_head(transport_output(transport), attempt);
    send_upload(connection, now);
}

/* In the middle of a body, which this ends if it declared no length. */
static void take_close(struct origin_connection *connection)
{
    struct attempt *attempt = connection->attempt;
    const struct transport *transport = &connection->transport;
    bool is_abrupt = transport_lacks_closing_alert(transport);
    if (is_abrupt && transport_is_within_record(transport))
        return;
    attempt->may_be_cut = is_abrupt;
    response_take_close(&attempt->response);
}

static void converse(struct origin_connection *connection, double now)
{
    const struct response *response = &connection->attempt->response;
    if (receive(connection, now)) {
        if (!connection->broken)
            send_upload(connection, now);
    } else if (connection->broken || connection->transport.failed) {
        end_attempt(connection, "the connection broke");
    } else {
        if (response->phase == RESPONSE_BODY)
            take_close(connection);
        end_attempt(connection, response->head_bytes
                                    ? "it closed the connection before the end of the response"
                                    : "it closed the connection with no answer");
    }
}

/* The round's small read would then only be followed by a large one. */
static bool awaits_much(const struct response *response)
{
    return response->length - response->received > TRANSPORT_READ_BYTES;
}

bool turn_begins_with_read(const struct origin_connection *connection)
{
    const struct attempt *attempt = connection->attempt;
    return connection->phase == CONNECTION_OPEN &&
           !(attempt && (attempt->paused || awaits_much(&attempt->response)));
}

void turn_play(struct origin_connection *connection, double now)
{
    const struct attempt *attempt = connection->attempt;
    struct error error;
    if (connection->phase == CONNECTION_CLOSING)
        return;
    if (!attempt) {
        if (is_disturbed(&connection->transport))
            pool_discard(connection);
    } else if (attempt->cancelled) {
        end_attempt(connection, NULL);
    } else if (attempt->sent) {
        converse(connection, now);
    } else if (!origin_connection_establish(connection, &error)) {
        end_attempt(connection, error.message);
    } else if (connection->phase == CONNECTION_OPEN) {
        send_head(connection, now);
    }
}

size_t turn_send(struct origin_connection *connection, struct str bytes)
{
    struct transport *transport = &connection->transport;
    if (bytes.len < SMALLEST_DIRECT_SEND || connection->set->in_round ||
        !connection->attempt->sent || connection->broken)
        return 0;
    transport_begin_turn(transport, 0);
    size_t count = transport_has_room(transport) ? transport_write(transport, bytes) : 0;
    transport_end_turn(transport);
    if (transport->failed)
        origin_connection_wake(connection);
    return count;
}
