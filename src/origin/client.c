/* Runs libcurl's multi interface on an event loop. */
#include "origin/client.h"

#include <event2/event.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/clock.h"
#include "origin/client_state.h"
#include "origin/curl/handle.h"
#include "origin/transfer_state.h"

enum {
    LARGEST_POOL = 1024
};

/* Above this many connections, one that falls idle displaces the oldest idle one. With a thread for
 * each core the pools keep at most a quarter of the descriptors, so that those left by a burst of
 * misses cannot lock clients out. */
static long pool_size(void)
{
    struct rlimit descriptors;
    long cores = sysconf(_SC_NPROCESSORS_ONLN);
    if (cores < 1 || getrlimit(RLIMIT_NOFILE, &descriptors) != 0)
        return LARGEST_POOL;
    return (long)MIN(descriptors.rlim_cur / 4 / (rlim_t)cores + 1, (rlim_t)LARGEST_POOL);
}

static void drive(struct origin_client *client, curl_socket_t socket, int actions)
{
    int count;
    curl_multi_socket_action(client->multi, socket, actions, &count);
    for (const CURLMsg *message; (message = curl_multi_info_read(client->multi, &count));)
        if (message->msg == CURLMSG_DONE)
            handle_done(message->easy_handle, message->data.result);
}

static void socket_ready(void *client, int socket, short what)
{
    drive(client, socket,
          (what & EV_READ ? CURL_CSELECT_IN : 0) | (what & EV_WRITE ? CURL_CSELECT_OUT : 0));
}

static void curl_timer_expired(UNUSED evutil_socket_t socket, UNUSED short what, void *client)
{
    drive(client, CURL_SOCKET_TIMEOUT, 0);
}

/* Reports no failure, because libcurl would end every transfer. Each has a time-out of its own. */
static int set_curl_timer(UNUSED CURLM *multi, long milliseconds, void *argument)
{
    struct origin_client *client = argument;
    struct timeval delay = clock_timeval((double)milliseconds / 1000);
    if (milliseconds < 0)
        evtimer_del(client->curl_timer);
    else
        evtimer_add(client->curl_timer, &delay);
    return 0;
}

static void serve_due(UNUSED evutil_socket_t socket, UNUSED short what, void *argument)
{
    struct origin_client *client = argument;
    for (struct list *link; (link = list_pop(&client->due));)
        transfer_serve(CONTAINER_OF(link, struct transfer, due_link));
    /* New requests leave now, and not after another turn of the loop. */
    drive(client, CURL_SOCKET_TIMEOUT, 0);
}

void origin_client_schedule(struct origin_client *client, struct transfer *transfer)
{
    if (list_is_empty(&client->due))
        event_active(client->turn, EV_TIMEOUT, 0);
    if (list_is_empty(&transfer->due_link))
        list_append(&client->due, &transfer->due_link);
}

static bool set_up(struct origin_client *client, struct event_base *base)
{
    client->base = base;
    client->sockets = (struct sockets){.base = base, .ready = socket_ready, .user = client};
    list_init(&client->spare_handles);
    list_init(&client->transfers);
    list_init(&client->due);
    client->curl_timer = evtimer_new(base, curl_timer_expired, client);
    client->turn = event_new(base, -1, 0, serve_due, client);
    client->multi = curl_multi_init();
    if (!client->curl_timer || !client->turn || !client->multi)
        return false;

    curl_multi_setopt(client->multi, CURLMOPT_SOCKETFUNCTION, handle_socket_changed);
    curl_multi_setopt(client->multi, CURLMOPT_SOCKETDATA, client);
    curl_multi_setopt(client->multi, CURLMOPT_TIMERFUNCTION, set_curl_timer);
    curl_multi_setopt(client->multi, CURLMOPT_TIMERDATA, client);
    curl_multi_setopt(client->multi, CURLMOPT_MAXCONNECTS, pool_size());
    curl_multi_setopt(client->multi, CURLMOPT_PIPELINING, CURLPIPE_NOTHING);
    return true;
}

struct origin_client *origin_client_create(struct event_base *base, struct error *error)
{
    struct origin_client *client = calloc(1, sizeof *client);
    CURLcode result = client ? curl_global_init(CURL_GLOBAL_DEFAULT) : CURLE_OUT_OF_MEMORY;
    if (result != CURLE_OK) {
        free(client);
        error_set(error, "cannot start libcurl: %s", curl_easy_strerror(result));
        return NULL;
    }
    if (!set_up(client, base)) {
        origin_client_destroy(client);
        error_set(error, "cannot start libcurl: out of memory or descriptors");
        return NULL;
    }
    return client;
}

void origin_client_destroy(struct origin_client *client)
{
    if (!client)
        return;
    LIST_EACH (link, &client->transfers)
        transfer_free(CONTAINER_OF(link, struct transfer, link));
    handle_free_spares(client);
    curl_multi_cleanup(client->multi);
    sockets_finish(&client->sockets);
    if (client->curl_timer)
        event_free(client->curl_timer);
    if (client->turn)
        event_free(client->turn);
    free(client);
    curl_global_cleanup();
}
