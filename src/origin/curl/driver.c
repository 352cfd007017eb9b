#include "origin/curl/driver.h"

#include <event2/event.h>
#include <stdlib.h>

#include "base/clock.h"
#include "origin/curl/handle.h"

struct libcurl_driver {
    struct driver driver;
    struct handles handles;
    struct event *timer;
};

static void drive(struct libcurl_driver *driver, curl_socket_t socket, int actions)
{
    CURLM *multi = driver->handles.multi;
    int count;
    curl_multi_socket_action(multi, socket, actions, &count);
    for (const CURLMsg *message; (message = curl_multi_info_read(multi, &count));)
        if (message->msg == CURLMSG_DONE)
            handle_done(message->easy_handle, message->data.result);
}

static void on_socket_ready(void *driver, int socket, short what)
{
    drive(driver, socket,
          (what & EV_READ ? CURL_CSELECT_IN : 0) | (what & EV_WRITE ? CURL_CSELECT_OUT : 0));
}

static void on_timer(UNUSED evutil_socket_t none, UNUSED short what, void *driver)
{
    drive(driver, CURL_SOCKET_TIMEOUT, 0);
}

/* Reports no failure, because libcurl would end every transfer. Each has a time-out of its own. */
static int set_timer(UNUSED CURLM *multi, long milliseconds, void *argument)
{
    struct libcurl_driver *driver = argument;
    struct timeval delay = clock_timeval((double)milliseconds / 1000);
    if (milliseconds < 0)
        evtimer_del(driver->timer);
    else
        evtimer_add(driver->timer, &delay);
    return 0;
}

static bool driver_start(struct driver *driver, struct attempt *attempt)
{
    return handle_start(&CONTAINER_OF(driver, struct libcurl_driver, driver)->handles, attempt);
}

static void driver_destroy(struct driver *base)
{
    struct libcurl_driver *driver = CONTAINER_OF(base, struct libcurl_driver, driver);
    handle_free_spares(&driver->handles);
    curl_multi_cleanup(driver->handles.multi);
    sockets_finish(&driver->handles.sockets);
    if (driver->timer)
        event_free(driver->timer);
    free(driver);
    curl_global_cleanup();
}

struct driver *libcurl_driver_create(struct event_base *base, size_t most_idle)
{
    struct libcurl_driver *driver = malloc(sizeof *driver);
    if (!driver || curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) {
        free(driver);
        return NULL;
    }
    CURLM *multi = curl_multi_init();
    *driver = (struct libcurl_driver){
        .driver = {driver_start, handle_update, NULL, handle_abandon, driver_destroy},
        .handles.multi = multi,
        .handles.sockets = {.base = base, .ready = on_socket_ready, .user = driver},
        .timer = evtimer_new(base, on_timer, driver),
    };
    list_init(&driver->handles.spares);
    if (!multi || !driver->timer) {
        driver_destroy(&driver->driver);
        return NULL;
    }
    curl_multi_setopt(multi, CURLMOPT_SOCKETFUNCTION, handle_socket_changed);
    curl_multi_setopt(multi, CURLMOPT_SOCKETDATA, &driver->handles);
    curl_multi_setopt(multi, CURLMOPT_TIMERFUNCTION, set_timer);
    curl_multi_setopt(multi, CURLMOPT_TIMERDATA, driver);
    curl_multi_setopt(multi, CURLMOPT_MAXCONNECTS, (long)most_idle);
    curl_multi_setopt(multi, CURLMOPT_PIPELINING, CURLPIPE_NOTHING);
    return &driver->driver;
}
