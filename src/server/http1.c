#include "server/http1.h"

#include <stdlib.h>

#include "http/chunked.h"
#include "server/transaction.h"

/* So that a client with a deep pipeline cannot keep the worker from the others. */
enum {
    REQUESTS_PER_TURN = 128
};

enum http1_phase {
    PHASE_HEAD,        /* between requests */
    PHASE_FIRST_CHUNK, /* a chunked request is held back until its body has begun well */
    PHASE_REPLY,       /* waiting for the reply's head */
    PHASE_BODY,        /* sending the reply's body */
};

/* How the end of a body is known. */
enum framing {
    FRAMING_NONE, /* it has ended, or there never was one */
    FRAMING_LENGTH,
    FRAMING_CHUNKS,
    FRAMING_CLOSE,
};

struct http1 {
    struct connection *connection;
    struct transport *transport;
    enum http1_phase phase;
    enum http_version version;
    enum framing upload;
    enum framing download;
    bool client_closes; /* it said that this request is its last */
    bool server_closes;
    bool moved; /* since `wait` was last worked out, a request ended or an upload advanced */
    struct wait wait;
    struct http_parser parser;
    uint64_t upload_left;
    struct http_chunked chunks;
    struct transaction transaction;
};

static bool http1_is_tunnel(const struct http1 *http1)
{
    return http1->phase == PHASE_BODY && http1->transaction.reply->status == 101;
}

/* Settles the framing and the connection's future, and writes the head that says so. */
static void http1_write_head(struct http1 *http1)
{
    const struct reply *reply = http1->transaction.reply;
    struct buffer *output = transport_output(http1->transport);
    buffer_append(output, reply->head);
    buffer_append(output, reply->extra);
    http1->phase = PHASE_BODY;
    if (reply->status == 101) {
        http1->upload = http1->download = FRAMING_CLOSE;
        http1->server_closes = true;
        buffer_append(output, STR("\r\n"));
        return;
    }

    http1->download = reply->has_body ? FRAMING_LENGTH : FRAMING_NONE;
    if (reply->length != REPLY_NO_LENGTH) {
        buffer_append(output, STR("Content-Length: "));
        buffer_append_uint(output, (uint64_t)reply->length);
        buffer_append(output, STR("\r\n"));
    } else if (reply->has_body && http1->version == HTTP_1_1) {
        http1->download = FRAMING_CHUNKS;
        buffer_append(output, STR("Transfer-Encoding: chunked\r\n"));
    } else if (reply->has_body) {
        http1->download = FRAMING_CLOSE;
    }

    http1->server_closes |= http1->download == FRAMING_CLOSE || http1->upload != FRAMING_NONE ||
                            http1->connection->set->draining;
    if (http1->client_closes || http1->server_closes)
        buffer_append(output, STR("Connection: close\r\n\r\n"));
    else if (http1->version == HTTP_1_0)
        buffer_append(output, STR("Connection: keep-alive\r\n\r\n"));
    else
        buffer_append(output, STR("\r\n"));
}

/* Ends the connection so that the client can tell that the reply's body is not whole. Only a body
 * that ends with the connection needs a reset for that. */
static void http1_cut(struct http1 *http1)
{
    connection_end(http1->connection,
                   http1->download == FRAMING_CLOSE ? ENDING_RESET : ENDING_LINGER);
}

/* Gives up on the open transaction, with an error reply if it is not too late for one. */
static void http1_refuse(struct http1 *http1, struct http_refusal refusal)
{
    http1->upload = FRAMING_NONE;
    http1->server_closes = true;
    if (http1->phase == PHASE_BODY) {
        http1_cut(http1);
        return;
    }
    char room[TRANSACTION_REFUSAL_HEAD];
    struct buffer head = BUFFER_OVER(room);
    transaction_refuse(&http1->transaction, refusal, &head);
    http1_write_head(http1);
    buffer_free(&head);
}

static void http1_refuse_head(struct http1 *http1, struct http_refusal refusal)
{
    transaction_open(&http1->transaction, http1->connection, NULL);
    http1_refuse(http1, refusal);
}

static void http1_forward(struct http1 *http1)
{
    http1->phase = PHASE_REPLY;
    if (!transaction_forward(&http1->transaction))
        http1_refuse(http1, REFUSAL_NO_MEMORY);
}

/* Looks over what has arrived of a chunked body, consuming nothing, so that the origin hears
 * nothing of a request that is malformed from the start. */
static void http1_await_first_chunk(struct http1 *http1)
{
    struct transport *transport = http1->transport;
    do {
        struct http_chunked decoder = http1->chunks;
        struct str rest = transport->input, data;
        enum http_chunked_result result;
        bool begun = false;
        while ((result = http_chunked_next(&decoder, &rest, &data)) == HTTP_CHUNKED_DATA) {
            http_chunked_advance(&decoder, &rest, data.len);
            begun = true;
        }
        if (result == HTTP_CHUNKED_REFUSED) {
            http1_refuse(http1, decoder.refusal);
            return;
        }
        if (begun || result == HTTP_CHUNKED_DONE) {
            http1_forward(http1);
            return;
        }
        http1->chunks = decoder;
        transport->input = rest;
    } while (transport_read(transport));
    if (transport->ended)
        http1_refuse(http1, REFUSAL_SHORT_BODY);
}

/* The size of what was offered, or less if the exchange is full. */
static size_t http1_offer(struct http1 *http1, struct str bytes)
{
    size_t taken = exchange_upload(http1->transaction.exchange, bytes);
    http1->moved |= taken > 0;
    return taken;
}

static void http1_end_upload(struct http1 *http1)
{
    http1->upload = FRAMING_NONE;
    exchange_upload_end(http1->transaction.exchange);
}

/* Passes on the next piece of the input. False if the exchange did not take it all. */
static bool http1_upload_piece(struct http1 *http1)
{
    struct str *input = &http1->transport->input, data = *input;
    if (http1->upload == FRAMING_CHUNKS) {
        enum http_chunked_result result = http_chunked_next(&http1->chunks, input, &data);
        if (result == HTTP_CHUNKED_DONE)
            http1_end_upload(http1);
        else if (result == HTTP_CHUNKED_REFUSED)
            http1_refuse(http1, http1->chunks.refusal);
        if (result != HTTP_CHUNKED_DATA)
            return true;
        size_t taken = http1_offer(http1, data);
        http_chunked_advance(&http1->chunks, input, taken);
        return taken == data.len;
    }
    if (http1->upload == FRAMING_LENGTH)
        data = str_take(data, http1->upload_left);
    size_t taken = http1_offer(http1, data);
    *input = str_skip(*input, taken);
    if (http1->upload == FRAMING_LENGTH && (http1->upload_left -= taken) == 0)
        http1_end_upload(http1);
    return taken == data.len;
}

static void http1_upload(struct http1 *http1)
{
    struct transport *transport = http1->transport;
    while (http1->upload != FRAMING_NONE) {
        if (transport->input.len || transport_read(transport)) {
            if (!http1_upload_piece(http1))
                return;
        } else if (!transport->ended) {
            return;
        } else if (http1->upload == FRAMING_CLOSE) {
            http1_end_upload(http1);
        } else {
            http1_refuse(http1, REFUSAL_SHORT_BODY);
        }
    }
}

static void http1_await_reply(struct http1 *http1)
{
    struct transaction *transaction = &http1->transaction;
    struct buffer *output = transport_output(http1->transport);
    struct str interim;
    while (transport_has_room(http1->transport)) {
        if (!exchange_interim(transaction->exchange, &interim)) {
            transaction->reply = exchange_reply(transaction->exchange);
            if (transaction->reply)
                http1_write_head(http1);
            return;
        }
        if (http1->version == HTTP_1_1) {
            buffer_append(output, interim);
            buffer_append(output, STR("\r\n"));
        }
    }
}

static void http1_end_transaction(struct http1 *http1)
{
    if (http1->download == FRAMING_CHUNKS) {
        struct buffer *output = transport_output(http1->transport);
        buffer_append(output, STR("0\r\n"));
        buffer_append(output, transaction_trailers(&http1->transaction));
        buffer_append(output, STR("\r\n"));
    }
    transaction_close(&http1->transaction);
    http1->phase = PHASE_HEAD;
    http1->moved = true;
    if (http1->server_closes || (http1->client_closes && http1->transport->input.len))
        connection_end(http1->connection, ENDING_LINGER);
    else if (http1->client_closes)
        connection_end(http1->connection, ENDING_PROMPT);
}

static size_t http1_write_chunk(struct http1 *http1, struct str bytes)
{
    struct buffer *output = transport_output(http1->transport);
    bytes = str_take(bytes, TRANSPORT_BATCH_BYTES);
    buffer_printf(output, "%zx\r\n", bytes.len);
    buffer_append(output, bytes);
    buffer_append(output, STR("\r\n"));
    return bytes.len;
}

/* Returns how many of the bytes it wrote. */
static size_t http1_write_piece(struct http1 *http1, struct str bytes)
{
    if (http1->download == FRAMING_CHUNKS)
        return http1_write_chunk(http1, bytes);
    if (bytes.len >= TRANSPORT_MANY_PAGES && reply_is_mapped(http1->transaction.reply))
        return transport_write_pages(http1->transport, bytes);
    return transport_write(http1->transport, bytes);
}

static void http1_write_body(struct http1 *http1)
{
    struct transaction *transaction = &http1->transaction;
    struct str bytes;
    enum body_state state;
    while ((state = transaction_peek(transaction, &bytes)) == BODY_DATA) {
        if (!transport_has_room(http1->transport))
            return;
        transaction_advance(transaction, http1_write_piece(http1, bytes));
    }
    if (state == BODY_END)
        http1_end_transaction(http1);
    else if (state == BODY_CUT)
        http1_cut(http1);
}

static void http1_begin_upload(struct http1 *http1, const struct http_request *request)
{
    if (request->body_length > 0) {
        http1->upload = FRAMING_LENGTH;
        http1->upload_left = (uint64_t)request->body_length;
    } else {
        http1->upload = FRAMING_CHUNKS;
        http1->chunks = (struct http_chunked){0};
    }
    if (request->expects_continue && request->version == HTTP_1_1)
        buffer_append(transport_output(http1->transport), STR("HTTP/1.1 100 Continue\r\n\r\n"));
}

static void http1_begin_transaction(struct http1 *http1, const struct http_request *request)
{
    struct transaction *transaction = &http1->transaction;
    http1->version = request->version;
    http1->client_closes = !request->keep_alive;
    transaction_open(transaction, http1->connection, request);
    if (request->body_length != 0)
        http1_begin_upload(http1, request);

    if (transaction_try_hit(transaction)) {
        http1_write_head(http1);
        http1_write_body(http1);
    } else if (http1->upload == FRAMING_CHUNKS) {
        http1->phase = PHASE_FIRST_CHUNK;
    } else {
        http1_forward(http1);
        if (transaction->exchange && http1->upload == FRAMING_NONE && !request->wants_upgrade)
            exchange_upload_end(transaction->exchange);
    }
    if (http1->phase != PHASE_HEAD && !transaction_keep(transaction))
        http1_refuse(http1, REFUSAL_NO_MEMORY);
}

/* False if no whole head has arrived. */
static bool http1_read_head(struct http1 *http1)
{
    struct transport *transport = http1->transport;
    if (transport->input.len == 0 && !transport_read(transport))
        return false;

    struct http_field fields[HTTP_MAX_FIELDS];
    struct http_request request;
    enum http_parse result;
    do {
        request.fields = HTTP_FIELDS_OVER(fields);
        result = http_parse_request(&http1->parser, transport->input, &request);
    } while (result == HTTP_PARSE_MORE && transport_read(transport));

    if (result == HTTP_PARSE_DONE) {
        transport->input = str_skip(transport->input, http1->parser.head_len);
        http1_begin_transaction(http1, &request);
    } else if (result == HTTP_PARSE_REFUSED) {
        http1_refuse_head(http1, http1->parser.refusal);
    }
    return result != HTTP_PARSE_MORE;
}

/* Some clients send an empty line after a body. That does not begin a request. */
static bool http1_head_has_begun(const struct http1 *http1)
{
    return !str_starts_with(STR("\r\n"), http1->transport->input);
}

/* Goes through the phases of the open transaction until one has to wait. */
static void http1_advance(struct http1 *http1)
{
    if (http1->phase == PHASE_FIRST_CHUNK)
        http1_await_first_chunk(http1);
    if (http1->phase == PHASE_REPLY)
        http1_upload(http1);
    if (http1->phase == PHASE_REPLY)
        http1_await_reply(http1);
    if (http1->phase == PHASE_BODY)
        http1_upload(http1);
    if (http1->phase == PHASE_BODY && !http1->connection->ending)
        http1_write_body(http1);
}

static enum wait_kind http1_awaits(const struct http1 *http1)
{
    if (http1->phase == PHASE_HEAD) {
        bool awaits_first = http1->wait.kind == WAIT_HEAD && !http1->moved;
        return awaits_first || http1_head_has_begun(http1) ? WAIT_HEAD : WAIT_IDLE;
    }
    if (http1_is_tunnel(http1))
        return WAIT_TUNNEL;
    if (http1->phase == PHASE_BODY && http1->transport->ended)
        return WAIT_DESERTED;
    bool wants_body = http1->upload != FRAMING_NONE && http1->transport->input.len == 0;
    return wants_body ? WAIT_PROGRESS : WAIT_PROXY;
}

static struct wait http1_wait(struct http1 *http1)
{
    const struct transport *transport = http1->transport;
    enum wait_kind kind = http1_awaits(http1);
    bool writing = transport->has_written || transport->commons->batch.len;
    if (kind != http1->wait.kind || http1->moved || writing)
        http1->wait = (struct wait){kind, http1->connection->set->now};
    http1->moved = false;
    return http1->wait;
}

static struct wait http1_serve(struct connection *connection)
{
    struct http1 *http1 = connection->session;
    struct transport *transport = http1->transport;
    for (int requests = 0; !connection->ending; requests++) {
        if (http1->phase != PHASE_HEAD)
            http1_advance(http1);
        if (http1->phase != PHASE_HEAD) {
            if (transport->input.len == 0 && http1->upload == FRAMING_NONE)
                transport_read(transport); /* to hear of a reset */
            break;
        }
        if (requests == REQUESTS_PER_TURN)
            transport_yield(transport);
        if (connection->ending || !transport_has_room(transport))
            break;
        if (!http1_read_head(http1)) {
            bool unneeded = connection->set->draining && !http1_head_has_begun(http1);
            if (transport->ended || unneeded)
                connection_end(connection, ENDING_PROMPT);
            break;
        }
    }
    return http1_wait(http1);
}

static void http1_expire(struct connection *connection)
{
    struct http1 *http1 = connection->session;
    if (http1_is_tunnel(http1))
        connection_end(connection, ENDING_LINGER);
    else if (http1->phase == PHASE_BODY)
        http1_cut(http1);
    else if (http1->phase != PHASE_HEAD)
        http1_refuse(http1, REFUSAL_SLOW_BODY);
    else if (http1_head_has_begun(http1))
        http1_refuse_head(http1, REFUSAL_SLOW_HEAD);
    else
        connection_end(connection, ENDING_PROMPT);
}

static bool http1_open(struct connection *connection)
{
    struct http1 *http1 = calloc(1, sizeof *http1);
    if (!http1)
        return false;
    http1->connection = connection;
    http1->transport = &connection->transport;
    http1->wait = connection->wait;
    connection->session = http1;
    return true;
}

static void http1_close(struct connection *connection)
{
    struct http1 *http1 = connection->session;
    if (http1->phase != PHASE_HEAD)
        transaction_close(&http1->transaction);
    free(http1);
}

const struct protocol http1_protocol = {http1_open, http1_serve, http1_expire, http1_close};
