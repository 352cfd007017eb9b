#include "origin/curl/handle.h"

#include <stdlib.h>

#include "base/clock.h"
#include "origin/client_state.h"
#include "origin/origin_state.h"
#include "origin/transfer_state.h"
#include "origin/tunnel.h"

enum {
    MAX_SPARE_HANDLES = 256
};

static const long READ_SIZE = 64 * 1024;

/* In seconds: how soon a changed file of authorities is noticed. */
static const long AUTHORITIES_KEPT = 60;

struct handle {
    struct list link; /* among the spares */
    CURL *easy;
    struct transfer *transfer; /* NULL while it is spare */

    bool watches_socket;
    curl_socket_t socket; /* CURL_SOCKET_BAD until libcurl has shown it */
    uint16_t local_port;
    bool holds_body; /* libcurl keeps bytes that came during a pause, and reads no more */

    /* Where it points, which is set again only when that changes. */
    char url[sizeof((struct origin_url){0}).text];
    CURLU *parsed_url; /* given only text, libcurl would parse it for every request */
    struct address address;
    struct curl_slist connect_to;
    char connect_to_text[sizeof "::" + ADDRESS_TEXT_SIZE];

    char error[CURL_ERROR_SIZE];
};

static struct handle *handle_of(CURL *easy)
{
    char *private = NULL;
    curl_easy_getinfo(easy, CURLINFO_PRIVATE, &private);
    return (struct handle *)(void *)private;
}

static size_t take_line(char *data, UNUSED size_t one, size_t count, void *argument)
{
    const struct handle *handle = argument;
    return response_take_line(handle->transfer, (struct str){data, count}) ? count : 0;
}

static size_t take_body(char *data, UNUSED size_t one, size_t count, void *argument)
{
    struct handle *handle = argument;
    struct transfer *transfer = handle->transfer;
    if (!transfer->paused)
        return response_take_body(transfer, (struct str){data, count}) ? count : 0;
    /* If the response came at once, libcurl has not yet said that it took the socket back. */
    if (!handle->watches_socket && !handle->holds_body)
        handle->socket = sockets_unpark(&transfer->client->sockets, handle->local_port,
                                        &transfer->endpoint.address);
    handle->holds_body = true;
    return CURL_WRITEFUNC_PAUSE;
}

static size_t give_upload(char *room, UNUSED size_t one, size_t capacity, void *argument)
{
    struct transfer *transfer = ((struct handle *)argument)->transfer;
    size_t count = MIN(capacity, transfer->upload.waiting.len);
    if (count == 0) {
        transfer->upload.starved = !transfer->upload.ended;
        return transfer->upload.starved ? CURL_READFUNC_PAUSE : 0;
    }
    memcpy(room, transfer->upload.waiting.data, count);
    transfer->upload.consumed = true;
    transfer_consume_upload(transfer, count);
    return count;
}

static int before_connecting(void *argument, curl_socket_t socket, UNUSED curlsocktype type)
{
    struct handle *handle = argument;
    struct transfer *transfer = handle->transfer;
    handle->socket = socket;
    transfer->connected = false;
    transfer->progress_at = clock_now();
    bool adopted = sockets_adopt(&transfer->client->sockets, socket, &transfer->endpoint.address);
    return adopted ? CURL_SOCKOPT_OK : CURL_SOCKOPT_ERROR;
}

/* When a pooled connection dies libcurl sends the request again by itself, whatever its method. */
static int before_sending(void *argument, UNUSED char *remote_host, UNUSED char *local_host,
                          UNUSED int remote_port, int local_port)
{
    struct handle *handle = argument;
    struct transfer *transfer = handle->transfer;
    handle->local_port = (uint16_t)local_port;
    /* If the connection and the response both come at once, libcurl never asks for a watch. */
    if (!handle->watches_socket && handle->socket != CURL_SOCKET_BAD)
        sockets_park(&transfer->client->sockets, handle->socket);
    transfer->connected = true;
    transfer->progress_at = clock_now();
    if (transfer->over || !transfer_may_send(transfer))
        return CURL_PREREQFUNC_ABORT;
    transfer->sent = true;
    return CURL_PREREQFUNC_OK;
}

static int close_socket(void *sockets, curl_socket_t socket)
{
    return sockets_close(sockets, socket);
}

/* Reports no failure, because libcurl would end every transfer. This one will time out. */
int handle_socket_changed(CURL *easy, curl_socket_t socket, int what, void *argument,
                          UNUSED void *unused)
{
    struct origin_client *client = argument;
    struct handle *handle = handle_of(easy);
    int events = (what & CURL_POLL_IN ? EV_READ : 0) | (what & CURL_POLL_OUT ? EV_WRITE : 0);
    if (handle) {
        handle->watches_socket = what != CURL_POLL_REMOVE;
        if (handle->watches_socket)
            handle->socket = socket;
    }

    /* A socket that is still connecting is never parked: libcurl may close it without a call to
     * close_socket. */
    if (what != CURL_POLL_REMOVE)
        sockets_watch(&client->sockets, socket, (short)events);
    else if (handle && handle->transfer->connected && !handle->holds_body)
        sockets_park(&client->sockets, socket);
    else
        sockets_forget(&client->sockets, socket);
    return 0;
}

static void set_callbacks(struct handle *handle, struct origin_client *client)
{
    CURL *easy = handle->easy;
    curl_easy_setopt(easy, CURLOPT_PRIVATE, handle);
    curl_easy_setopt(easy, CURLOPT_ERRORBUFFER, handle->error);
    curl_easy_setopt(easy, CURLOPT_HEADERFUNCTION, take_line);
    curl_easy_setopt(easy, CURLOPT_HEADERDATA, handle);
    curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, take_body);
    curl_easy_setopt(easy, CURLOPT_WRITEDATA, handle);
    curl_easy_setopt(easy, CURLOPT_READFUNCTION, give_upload);
    curl_easy_setopt(easy, CURLOPT_READDATA, handle);
    curl_easy_setopt(easy, CURLOPT_SOCKOPTFUNCTION, before_connecting);
    curl_easy_setopt(easy, CURLOPT_SOCKOPTDATA, handle);
    curl_easy_setopt(easy, CURLOPT_PREREQFUNCTION, before_sending);
    curl_easy_setopt(easy, CURLOPT_PREREQDATA, handle);
    curl_easy_setopt(easy, CURLOPT_CLOSESOCKETFUNCTION, close_socket);
    curl_easy_setopt(easy, CURLOPT_CLOSESOCKETDATA, &client->sockets);
}

/* Only options that copy a string can fail. */
static bool set_constants(CURL *easy)
{
    curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(easy, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
    curl_easy_setopt(easy, CURLOPT_HTTP_CONTENT_DECODING, 0L);
    curl_easy_setopt(easy, CURLOPT_BUFFERSIZE, READ_SIZE);
    curl_easy_setopt(easy, CURLOPT_TCP_KEEPALIVE, 1L);
    curl_easy_setopt(easy, CURLOPT_SSLVERSION, (long)CURL_SSLVERSION_TLSv1_2);
    /* With a directory as well, libcurl would parse the file again for every connection. */
    curl_easy_setopt(easy, CURLOPT_CAPATH, NULL);
    curl_easy_setopt(easy, CURLOPT_CA_CACHE_TIMEOUT, AUTHORITIES_KEPT);
    /* These it would copy for every request. */
    curl_easy_setopt(easy, CURLOPT_CAINFO, NULL);
    curl_easy_setopt(easy, CURLOPT_PROXY_CAINFO, NULL);
    curl_easy_setopt(easy, CURLOPT_PROXY_CAPATH, NULL);
    return curl_easy_setopt(easy, CURLOPT_PROTOCOLS_STR, "http,https") == CURLE_OK &&
           curl_easy_setopt(easy, CURLOPT_PROXY, "") == CURLE_OK &&
           curl_easy_setopt(easy, CURLOPT_NOPROXY, "*") == CURLE_OK;
}

static void handle_free(struct handle *handle)
{
    curl_easy_cleanup(handle->easy);
    curl_url_cleanup(handle->parsed_url);
    free(handle);
}

static struct handle *handle_acquire(struct origin_client *client)
{
    struct list *spare = list_pop(&client->spare_handles);
    if (spare) {
        client->spare_handle_count--;
        return CONTAINER_OF(spare, struct handle, link);
    }
    struct handle *handle = calloc(1, sizeof *handle);
    if (!handle)
        return NULL;
    handle->easy = curl_easy_init();
    handle->parsed_url = curl_url();
    if (!handle->easy || !handle->parsed_url || !set_constants(handle->easy)) {
        handle_free(handle);
        return NULL;
    }
    curl_easy_setopt(handle->easy, CURLOPT_CURLU, handle->parsed_url);
    set_callbacks(handle, client);
    return handle;
}

/* The URL names the server for TLS, and the address is given apart, so libcurl looks nothing up. */
static bool set_destination(struct handle *handle, const struct origin *origin,
                            const struct endpoint *endpoint)
{
    const struct origin_url *url = &origin->urls[endpoint->url];
    if (url->tls) {
        const char *ca_file = origin->ca_file;
        if (!ca_file)
            ca_file = curl_version_info(CURLVERSION_NOW)->cainfo;
        if (curl_easy_setopt(handle->easy, CURLOPT_CAINFO, ca_file) != CURLE_OK)
            return false;
    }
    if (address_equal(&handle->address, &endpoint->address) && strcmp(handle->url, url->text) == 0)
        return true;

    memcpy(handle->url, url->text, sizeof handle->url);
    handle->address = endpoint->address;
    address_format(&endpoint->address, stpcpy(handle->connect_to_text, "::"));
    handle->connect_to.data = handle->connect_to_text;
    curl_easy_setopt(handle->easy, CURLOPT_CONNECT_TO, url->is_name ? &handle->connect_to : NULL);
    return curl_url_set(handle->parsed_url, CURLUPART_URL, url->text, 0) == CURLUE_OK;
}

static bool set_request(CURL *easy, const struct request *request)
{
    curl_easy_setopt(easy, CURLOPT_HTTPGET, 1L); /* undoes the two below */
    if (request->method == HTTP_HEAD)
        curl_easy_setopt(easy, CURLOPT_NOBODY, 1L);
    if (request->body_length != 0) {
        curl_easy_setopt(easy, CURLOPT_UPLOAD, 1L);
        curl_easy_setopt(easy, CURLOPT_INFILESIZE_LARGE, (curl_off_t)MAX(request->body_length, -1));
    }
    curl_easy_setopt(easy, CURLOPT_CONNECT_ONLY, (long)request->upgrade);
    curl_easy_setopt(easy, CURLOPT_HTTPHEADER, request->lines);
    /* The target never passes through the URL, where it would be tidied and could name a host. */
    return curl_easy_setopt(easy, CURLOPT_REQUEST_TARGET, request->target) == CURLE_OK &&
           curl_easy_setopt(easy, CURLOPT_CUSTOMREQUEST, request->method_name) == CURLE_OK;
}

struct handle *handle_start(struct transfer *transfer)
{
    struct handle *handle = handle_acquire(transfer->client);
    if (!handle)
        return NULL;
    handle->transfer = transfer;
    handle->watches_socket = false;
    handle->socket = CURL_SOCKET_BAD;
    if (!set_destination(handle, transfer->origin, &transfer->endpoint) ||
        !set_request(handle->easy, transfer->request) ||
        curl_multi_add_handle(transfer->client->multi, handle->easy) != CURLM_OK) {
        handle_free(handle);
        return NULL;
    }
    return handle;
}

void handle_release(struct handle *handle)
{
    const struct transfer *transfer = handle->transfer;
    struct origin_client *client = transfer->client;
    curl_multi_remove_handle(client->multi, handle->easy);
    /* A handle would carry a pause, or a tunnel's connection, into its next request. */
    if (handle->holds_body || transfer->upload.starved || transfer->request->upgrade ||
        client->spare_handle_count == MAX_SPARE_HANDLES) {
        handle_free(handle);
        return;
    }
    handle->transfer = NULL;
    /* At the front: the one used last is the likeliest to be in the processor's cache. */
    list_append(client->spare_handles.next, &handle->link);
    client->spare_handle_count++;
}

void handle_free_spares(struct origin_client *client)
{
    LIST_EACH (link, &client->spare_handles)
        handle_free(CONTAINER_OF(link, struct handle, link));
}

bool handle_resume(struct handle *handle)
{
    struct transfer *transfer = handle->transfer;
    bool can_read = handle->holds_body && !transfer->paused;
    bool can_send =
        transfer->upload.starved && (transfer->upload.waiting.len || transfer->upload.ended);
    if (!can_read && !can_send)
        return true;
    handle->holds_body &= !can_read;
    transfer->upload.starved &= !can_send;
    transfer->progress_at = clock_now();
    int still_paused =
        (handle->holds_body ? CURLPAUSE_RECV : 0) | (transfer->upload.starved ? CURLPAUSE_SEND : 0);
    if (curl_easy_pause(handle->easy, still_paused) != CURLE_OK)
        return false;

    /* If libcurl wants no more, what it held was the end of the response. The connection will go
     * back to the pool without another word, and nothing has watched it during the pause. */
    if (can_read && !handle->holds_body && !handle->watches_socket &&
        handle->socket != CURL_SOCKET_BAD)
        sockets_park_unwatched(&transfer->client->sockets, handle->socket);
    return true;
}

void handle_done(CURL *easy, CURLcode result)
{
    const struct handle *handle = handle_of(easy);
    struct transfer *transfer = handle->transfer;
    const char *cause = handle->error[0] ? handle->error : curl_easy_strerror(result);
    switch (result) {
    case CURLE_OK:
        if (transfer->request->upgrade)
            tunnel_open(transfer, easy);
        else
            transfer_attempt_ended(transfer);
        break;
    case CURLE_UNSUPPORTED_PROTOCOL:
    case CURLE_WEIRD_SERVER_REPLY:
        transfer_attempt_failed(transfer, ORIGIN_BAD_RESPONSE, "the response's head is malformed");
        break;
    case CURLE_ABORTED_BY_CALLBACK:
    case CURLE_SEND_FAIL_REWIND:
        transfer_attempt_failed(transfer, ORIGIN_UNREACHABLE,
                                "it closed the connection, and the request cannot be repeated");
        break;
    default:
        transfer_attempt_failed(transfer, ORIGIN_UNREACHABLE, cause);
    }
}
