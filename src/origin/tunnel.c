#include "origin/tunnel.h"

#include <stdlib.h>

#include "base/clock.h"
#include "http/chunked.h"
#include "origin/client_state.h"
#include "origin/origin_state.h"
#include "origin/transfer_state.h"

enum {
    READ_SIZE = 16 * 1024, /* a whole TLS record, so that none is left where no event shows it */
    READS_PER_TURN = 4,
};

struct tunnel {
    struct transfer *transfer;
    CURL *easy;
    curl_socket_t socket;
    struct event readable;
    struct event writable;
    bool half_closed;
    struct http_chunked chunked; /* for a refusal's body */
};

enum flow {
    FLOW_GOES_ON,
    FLOW_ENDED,
    FLOW_BROKEN,
};

static enum flow take_chunks(struct tunnel *tunnel, struct str input)
{
    for (struct str data;;) {
        switch (http_chunked_next(&tunnel->chunked, &input, &data)) {
        case HTTP_CHUNKED_DATA:
            response_take_body(tunnel->transfer, data);
            http_chunked_advance(&tunnel->chunked, &input, data.len);
            break;
        case HTTP_CHUNKED_MORE:
            return FLOW_GOES_ON;
        case HTTP_CHUNKED_DONE:
            return FLOW_ENDED;
        case HTTP_CHUNKED_REFUSED:
            tunnel->transfer->response.fault = tunnel->chunked.refusal.cause;
            return FLOW_BROKEN;
        }
    }
}

static enum flow take_input(struct tunnel *tunnel, struct str input)
{
    const struct response *response = &tunnel->transfer->response;
    while (!response->status) {
        if (input.len == 0)
            return FLOW_GOES_ON;
        struct str piece = str_take(input, str_find(input, '\n') + 1);
        if (!response_take_line(tunnel->transfer, piece))
            return FLOW_BROKEN;
        input = str_skip(input, piece.len);
    }
    if (response->length == HTTP_LENGTH_CHUNKED)
        return take_chunks(tunnel, input);
    if (response->length >= 0)
        input = str_take(input, (size_t)(response->length - response->received));
    response_take_body(tunnel->transfer, input);
    return response->received == response->length ? FLOW_ENDED : FLOW_GOES_ON;
}

static enum flow receive(struct tunnel *tunnel)
{
    const struct transfer *transfer = tunnel->transfer;
    enum flow flow = FLOW_GOES_ON;
    for (int i = 0; i < READS_PER_TURN && flow == FLOW_GOES_ON && !transfer->paused; i++) {
        char bytes[READ_SIZE];
        size_t count;
        CURLcode result = curl_easy_recv(tunnel->easy, bytes, sizeof bytes, &count);
        if (result == CURLE_AGAIN)
            break;
        if (result != CURLE_OK)
            return FLOW_BROKEN;
        if (count == 0)
            return transfer->response.length == HTTP_LENGTH_CHUNKED ? FLOW_BROKEN : FLOW_ENDED;
        flow = take_input(tunnel, (struct str){bytes, count});
    }
    return flow;
}

/* If the origin takes no more, what it has sent is still read, and reading finds the end. */
static void send_waiting(struct tunnel *tunnel)
{
    struct transfer *transfer = tunnel->transfer;
    struct buffer *waiting = &transfer->upload.waiting;
    if (waiting->len) {
        size_t count = 0;
        CURLcode result = curl_easy_send(tunnel->easy, waiting->data, waiting->len, &count);
        if (result != CURLE_AGAIN)
            transfer_consume_upload(transfer, result == CURLE_OK ? count : waiting->len);
    }
    if (waiting->len)
        return;
    buffer_free(waiting); /* most tunnels are idle most of the time */
    if (transfer->upload.ended && !tunnel->half_closed) {
        shutdown(tunnel->socket, SHUT_WR);
        tunnel->half_closed = true;
    }
}

static bool watch(struct event *event, bool wanted)
{
    return (wanted ? event_add(event, NULL) : event_del(event)) == 0;
}

void tunnel_pump(struct tunnel *tunnel)
{
    struct transfer *transfer = tunnel->transfer;
    send_waiting(tunnel);
    enum flow flow = receive(tunnel);
    if (flow == FLOW_ENDED)
        transfer_attempt_ended(transfer);
    else if (flow == FLOW_BROKEN || !watch(&tunnel->readable, !transfer->paused) ||
             !watch(&tunnel->writable, transfer->upload.waiting.len > 0))
        transfer_attempt_failed(transfer, ORIGIN_UNREACHABLE, "the connection broke");
}

static void socket_ready(UNUSED evutil_socket_t socket, UNUSED short what, void *tunnel)
{
    tunnel_pump(tunnel);
}

void tunnel_open(struct transfer *transfer, CURL *easy)
{
    struct origin_client *client = transfer->client;
    const struct origin_url *url = &transfer->origin->urls[transfer->endpoint.url];
    buffer_clear(&transfer->upload.waiting);
    request_write(transfer->request, origin_url_authority(url), &transfer->upload.waiting);
    curl_socket_t socket = CURL_SOCKET_BAD;
    curl_easy_getinfo(easy, CURLINFO_ACTIVESOCKET, &socket);

    struct tunnel *tunnel = calloc(1, sizeof *tunnel);
    if (!tunnel || transfer->upload.waiting.failed || socket == CURL_SOCKET_BAD) {
        free(tunnel);
        transfer_attempt_failed(transfer, ORIGIN_UNREACHABLE, "cannot set up a tunnel");
        return;
    }
    *tunnel = (struct tunnel){.transfer = transfer, .easy = easy, .socket = socket};
    sockets_forget(&client->sockets, socket);
    event_assign(&tunnel->readable, client->base, socket, EV_READ | EV_PERSIST, socket_ready,
                 tunnel);
    event_assign(&tunnel->writable, client->base, socket, EV_WRITE | EV_PERSIST, socket_ready,
                 tunnel);
    transfer->tunnel = tunnel;
    transfer->connected = transfer->sent = true;
    transfer->progress_at = clock_now();
    tunnel_pump(tunnel);
}

void tunnel_free(struct tunnel *tunnel)
{
    event_del(&tunnel->readable);
    event_del(&tunnel->writable);
    free(tunnel);
}
