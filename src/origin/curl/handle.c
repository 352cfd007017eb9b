/* libcurl's own pause is a last resort. Version 8.5 goes on reading all the same, and then drops
 * what it holds and reports success. So a pause first only stops the watch on the socket, and a
 * response that ends while libcurl holds some of it counts as cut. */
#include "origin/curl/handle.h"

#include <event2/event.h>
#include <event2/event_struct.h>
#include <stdlib.h>

#include "base/check.h"
#include "base/clock.h"

enum {
    MAX_SPARE_HANDLES = 256,

    /* While the socket never runs dry, libcurl reads on unasked. After this much it is paused. */
    MOST_BYTES_IN_A_PAUSE = 1024 * 1024,
};

/* libcurl 7.88 makes up to a hundred such reads before it returns and shows its socket. */
static const long READ_SIZE = 16 * 1024;

/* In seconds: how soon a changed file of authorities is noticed. */
static const long AUTHORITIES_KEPT = 60;

struct handle {
    struct list link; /* among the spares */
    struct handles *handles;
    CURL *easy;

    struct attempt *attempt;
    struct curl_slist *lines;
    struct curl_slist *connect_to;
    curl_socket_t socket; /* CURL_SOCKET_BAD until libcurl has shown it */
    short events;         /* those that libcurl waits for on it */
    size_t bytes_in_pause;
    bool holds_body; /* libcurl has been paused, and keeps bytes for later */
    struct event release;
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
    struct handle *handle = argument;
    struct response *response = &handle->attempt->response;
    handle->attempt->progress_at = clock_now();
    if (!response_take_line(response, (struct str){data, count}))
        return 0;
    if (response->status && (response->challenge || response->idle_limit == 0))
        curl_easy_setopt(handle->easy, CURLOPT_FORBID_REUSE, 1L);
    return count;
}

static size_t take_body(char *data, UNUSED size_t one, size_t count, void *argument)
{
    struct handle *handle = argument;
    struct attempt *attempt = handle->attempt;
    attempt->progress_at = clock_now();
    handle->bytes_in_pause = attempt->paused ? handle->bytes_in_pause + count : 0;
    /* A socket that libcurl has not shown yet is still parked, and so must be read on. */
    handle->holds_body |= handle->bytes_in_pause > MOST_BYTES_IN_A_PAUSE && handle->events;
    if (!handle->holds_body)
        return response_take_body(&attempt->response, (struct str){data, count}) ? count : 0;
    /* Nothing will watch the connection for stray bytes. */
    curl_easy_setopt(handle->easy, CURLOPT_FORBID_REUSE, 1L);
    return CURL_WRITEFUNC_PAUSE;
}

/* From the loop, because libcurl hands over what it holds at once. */
static void release_body(UNUSED evutil_socket_t none, UNUSED short events, void *argument)
{
    struct handle *handle = argument;
    if (handle->attempt->paused)
        return;
    handle->holds_body = false;
    handle->bytes_in_pause = 0;
    CURLcode result = curl_easy_pause(handle->easy, CURLPAUSE_CONT);
    if (result != CURLE_OK)
        handle_done(handle->easy, result);
}

static int before_connecting(void *argument, curl_socket_t socket, UNUSED curlsocktype type)
{
    struct handle *handle = argument;
    handle->socket = socket;
    handle->attempt->connected = false;
    handle->attempt->progress_at = clock_now();
    return sockets_adopt(&handle->handles->sockets, socket) ? CURL_SOCKOPT_OK : CURL_SOCKOPT_ERROR;
}

/* It comes again if libcurl finds a pooled connection dead, and sends the request on another. */
static int before_sending(void *argument, UNUSED char *remote_host, UNUSED char *local_host,
                          UNUSED int remote_port, UNUSED int local_port)
{
    struct handle *handle = argument;
    struct attempt *attempt = handle->attempt;
    /* If the connection and the response both come at once, libcurl never asks for a watch. */
    if (!handle->events && handle->socket != CURL_SOCKET_BAD)
        sockets_park(&handle->handles->sockets, handle->socket);
    attempt->connected = attempt->sent = true;
    attempt->progress_at = clock_now();
    return attempt->cancelled ? CURL_PREREQFUNC_ABORT : CURL_PREREQFUNC_OK;
}

static int close_socket(void *sockets, curl_socket_t socket)
{
    return sockets_close(sockets, socket);
}

/* A failure to watch is not reported, and the attempt will time out. */
void handle_update(struct attempt *attempt)
{
    struct handle *handle = attempt->carrier;
    if (handle->holds_body && !attempt->paused)
        event_active(&handle->release, EV_TIMEOUT, 0);
    if (handle->events && attempt->paused)
        sockets_forget(&handle->handles->sockets, handle->socket);
    else if (handle->events)
        sockets_watch(&handle->handles->sockets, handle->socket, handle->events);
}

int handle_socket_changed(CURL *easy, curl_socket_t socket, int what, void *argument,
                          UNUSED void *unused)
{
    struct sockets *sockets = &((struct handles *)argument)->sockets;
    struct handle *handle = handle_of(easy);
    struct attempt *attempt = handle ? handle->attempt : NULL;
    short events =
        (short)((what & CURL_POLL_IN ? EV_READ : 0) | (what & CURL_POLL_OUT ? EV_WRITE : 0));
    if (attempt && (events || socket == handle->socket)) {
        handle->socket = socket;
        handle->events = events;
    }

    /* A socket that is still connecting is never parked: libcurl may close it without a call to
     * close_socket. */
    if (events && !(attempt && attempt->paused))
        sockets_watch(sockets, socket, events);
    else if (!events && attempt && attempt->connected && !handle->holds_body)
        sockets_park(sockets, socket);
    else
        sockets_forget(sockets, socket);
    return 0;
}

static void set_callbacks(struct handle *handle)
{
    CURL *easy = handle->easy;
    curl_easy_setopt(easy, CURLOPT_PRIVATE, handle);
    curl_easy_setopt(easy, CURLOPT_ERRORBUFFER, handle->error);
    curl_easy_setopt(easy, CURLOPT_HEADERFUNCTION, take_line);
    curl_easy_setopt(easy, CURLOPT_HEADERDATA, handle);
    curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, take_body);
    curl_easy_setopt(easy, CURLOPT_WRITEDATA, handle);
    curl_easy_setopt(easy, CURLOPT_SOCKOPTFUNCTION, before_connecting);
    curl_easy_setopt(easy, CURLOPT_SOCKOPTDATA, handle);
    curl_easy_setopt(easy, CURLOPT_PREREQFUNCTION, before_sending);
    curl_easy_setopt(easy, CURLOPT_PREREQDATA, handle);
    curl_easy_setopt(easy, CURLOPT_CLOSESOCKETFUNCTION, close_socket);
    curl_easy_setopt(easy, CURLOPT_CLOSESOCKETDATA, &handle->handles->sockets);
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
    return curl_easy_setopt(easy, CURLOPT_PROTOCOLS_STR, "http,https") == CURLE_OK &&
           curl_easy_setopt(easy, CURLOPT_PROXY, "") == CURLE_OK &&
           curl_easy_setopt(easy, CURLOPT_NOPROXY, "*") == CURLE_OK;
}

static void handle_free(struct handle *handle)
{
    curl_easy_cleanup(handle->easy);
    free(handle);
}

static struct handle *handle_acquire(struct handles *handles)
{
    struct list *spare = list_pop(&handles->spares);
    if (spare) {
        handles->spare_count--;
        return CONTAINER_OF(spare, struct handle, link);
    }
    struct handle *handle = calloc(1, sizeof *handle);
    if (!handle)
        return NULL;
    handle->handles = handles;
    handle->easy = curl_easy_init();
    if (!handle->easy || !set_constants(handle->easy)) {
        handle_free(handle);
        return NULL;
    }
    set_callbacks(handle);
    event_assign(&handle->release, handles->sockets.base, -1, 0, release_body, handle);
    return handle;
}

/* These two take the text that is given in two parts. */

static bool set_text(CURL *easy, CURLoption option, struct str first, struct str second)
{
    struct buffer text = {0};
    buffer_append(&text, first);
    buffer_append(&text, second);
    bool set = buffer_terminate(&text) &&
               curl_easy_setopt(easy, option, text.len ? text.data : NULL) == CURLE_OK;
    buffer_free(&text);
    return set;
}

static bool add_line(struct curl_slist **list, struct str first, struct str second)
{
    struct buffer line = {0};
    buffer_append(&line, first);
    buffer_append(&line, second);
    struct curl_slist *longer =
        buffer_terminate(&line) ? curl_slist_append(*list, line.data) : NULL;
    buffer_free(&line);
    *list = longer ? longer : *list;
    return longer != NULL;
}

/* The URL names the server for TLS, and the address is given apart, so libcurl looks nothing up. */
static bool set_destination(struct handle *handle, const struct attempt *attempt)
{
    const struct origin_url *url = &attempt->upstream->url;
    CURL *easy = handle->easy;
    char address[ADDRESS_TEXT_SIZE];
    if (url->is_name &&
        !add_line(&handle->connect_to, STR("::"), address_format(&attempt->address, address)))
        return false;
    curl_easy_setopt(easy, CURLOPT_CONNECT_TO, handle->connect_to);
    curl_easy_setopt(easy, CURLOPT_FORBID_REUSE, (long)attempt->request.is_private);
    return set_text(easy, CURLOPT_URL, url->tls ? STR("https://") : STR("http://"),
                    url->authority) &&
           set_text(easy, CURLOPT_UNIX_SOCKET_PATH, url->socket_path, STR("")) &&
           curl_easy_setopt(easy, CURLOPT_CAINFO, attempt->upstream->ca_file) == CURLE_OK;
}

/* In libcurl's list, "Name:" stops it from adding that field, and "Name;" is an empty one. */
static bool set_request(struct handle *handle, const struct attempt *attempt)
{
    bool listed = add_line(&handle->lines, STR("Host: "), attempt_host(attempt));
    for (struct str rest = attempt->request.fields; listed && rest.len;) {
        struct str line = str_cut(&rest, '\r'), value = line;
        struct str name = str_cut(&value, ':');
        rest = str_skip(rest, 1);
        listed = str_trim(value).len ? add_line(&handle->lines, line, STR(""))
                                     : add_line(&handle->lines, name, STR(";"));
    }
    if (!listed || !add_line(&handle->lines, STR("Accept:"), STR("")))
        return false;
    curl_easy_setopt(handle->easy, CURLOPT_HTTPHEADER, handle->lines);

    /* The target never passes through the URL, where it would be tidied and could name a host. */
    struct str target = attempt->request.target;
    return set_text(handle->easy, CURLOPT_REQUEST_TARGET,
                    upstream_prefix_for(attempt->upstream, target), target);
}

bool handle_start(struct handles *handles, struct attempt *attempt)
{
    CHECK(str_equal(attempt->request.method, STR("GET")) && upload_is_sent(&attempt->upload));
    struct handle *handle = handle_acquire(handles);
    if (!handle)
        return false;
    attempt->carrier = handle;
    handle->attempt = attempt;
    handle->socket = CURL_SOCKET_BAD;
    handle->events = 0;
    handle->holds_body = false;
    handle->bytes_in_pause = 0;
    if (set_destination(handle, attempt) && set_request(handle, attempt) &&
        curl_multi_add_handle(handles->multi, handle->easy) == CURLM_OK)
        return true;
    handle_abandon(attempt);
    return false;
}

/* libcurl closes the connection unless it has read the response to its end. */
void handle_abandon(struct attempt *attempt)
{
    struct handle *handle = attempt->carrier;
    struct handles *handles = handle->handles;
    event_del(&handle->release);
    curl_multi_remove_handle(handles->multi, handle->easy);
    curl_slist_free_all(handle->lines);
    curl_slist_free_all(handle->connect_to);
    handle->lines = handle->connect_to = NULL;
    handle->attempt = NULL;
    attempt->carrier = NULL;
    /* A handle would carry its pause into the next request. */
    if (handle->holds_body || handles->spare_count == MAX_SPARE_HANDLES) {
        handle_free(handle);
        return;
    }
    /* At the front: the one used last is the likeliest to have a TLS session that resumes. */
    list_append(handles->spares.next, &handle->link);
    handles->spare_count++;
}

void handle_free_spares(struct handles *handles)
{
    LIST_EACH (link, &handles->spares)
        handle_free(CONTAINER_OF(link, struct handle, link));
}

void handle_done(CURL *easy, CURLcode result)
{
    struct handle *handle = handle_of(easy);
    struct attempt *attempt = handle->attempt;
    struct error cause = {0};
    curl_socket_t kept = CURL_SOCKET_BAD;
    if (result == CURLE_OK && handle->holds_body) {
        error_set(&cause, "libcurl dropped part of a paused response");
    } else if (result == CURLE_OK) {
        response_take_end(&attempt->response);
        error_set(&cause, "it closed the connection before the end of the response");
        curl_easy_getinfo(easy, CURLINFO_ACTIVESOCKET, &kept);
    } else if (result == CURLE_UNSUPPORTED_PROTOCOL || result == CURLE_WEIRD_SERVER_REPLY) {
        response_refuse_as_malformed(&attempt->response);
    } else {
        error_set(&cause, "%s", handle->error[0] ? handle->error : curl_easy_strerror(result));
    }
    if (kept != CURL_SOCKET_BAD)
        sockets_limit_idle(&handle->handles->sockets, kept, attempt->response.idle_limit);
    handle_abandon(attempt);
    attempt->ended(attempt, cause.message);
}
