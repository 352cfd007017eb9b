#include "origin/curl/sockets.h"

#include <errno.h>
#include <event2/event.h>
#include <event2/event_struct.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/clock.h"

/* There is one for each socket that is open. */
struct socket_watch {
    struct event event;
    struct sockets *sockets;
    short events; /* 0 while `event` is not pending */
    bool parked;
};

static struct socket_watch *find(const struct sockets *sockets, int socket)
{
    return (size_t)socket < sockets->capacity ? sockets->watches[socket] : NULL;
}

static struct socket_watch *find_or_add(struct sockets *sockets, int socket)
{
    struct socket_watch *watch = find(sockets, socket);
    if (watch)
        return watch;
    if ((size_t)socket >= sockets->capacity) {
        size_t capacity = 2 * (size_t)socket + 1;
        size_t slot = sizeof(struct socket_watch *);
        struct socket_watch **watches = reallocarray(sockets->watches, capacity, slot);
        if (!watches)
            return NULL;
        memset(watches + sockets->capacity, 0, (capacity - sockets->capacity) * slot);
        sockets->watches = watches;
        sockets->capacity = capacity;
    }
    watch = sockets->watches[socket] = calloc(1, sizeof *watch);
    if (watch)
        watch->sockets = sockets;
    return watch;
}

bool sockets_adopt(struct sockets *sockets, int socket)
{
    return find_or_add(sockets, socket) != NULL;
}

static bool is_disturbed(int socket)
{
    char stray[16 * 1024];
    /* The event may be left over from the socket's last request. */
    return recv(socket, stray, sizeof stray, MSG_DONTWAIT) >= 0 || errno != EAGAIN;
}

static void dispatch(evutil_socket_t socket, short what, void *argument)
{
    const struct socket_watch *watch = argument;
    struct sockets *sockets = watch->sockets;
    if (!watch->parked) {
        sockets->ready(sockets->user, socket, what);
    } else if ((what & EV_TIMEOUT) || is_disturbed(socket)) {
        shutdown(socket, SHUT_RDWR);
        sockets_forget(sockets, socket);
    }
}

bool sockets_watch(struct sockets *sockets, int socket, short events)
{
    struct socket_watch *watch = find_or_add(sockets, socket);
    if (!watch)
        return false;
    sockets_forget(sockets, socket);
    event_assign(&watch->event, sockets->base, socket, (short)(events | EV_PERSIST), dispatch,
                 watch);
    if (event_add(&watch->event, NULL) != 0)
        return false;
    watch->events = events;
    return true;
}

void sockets_park(struct sockets *sockets, int socket)
{
    if (find(sockets, socket) && sockets_watch(sockets, socket, EV_READ))
        sockets->watches[socket]->parked = true;
}

void sockets_limit_idle(struct sockets *sockets, int socket, double seconds)
{
    struct socket_watch *watch = find(sockets, socket);
    struct timeval limit = clock_timeval(seconds);
    if (watch && watch->parked)
        event_add(&watch->event, &limit);
}

void sockets_forget(struct sockets *sockets, int socket)
{
    struct socket_watch *watch = find(sockets, socket);
    if (!watch)
        return;
    if (watch->events)
        event_del(&watch->event);
    watch->events = 0;
    watch->parked = false;
}

static void disown(struct sockets *sockets, int socket)
{
    struct socket_watch *watch = find(sockets, socket);
    if (!watch)
        return;
    sockets_forget(sockets, socket);
    free(watch);
    sockets->watches[socket] = NULL;
}

int sockets_close(struct sockets *sockets, int socket)
{
    disown(sockets, socket);
    return close(socket);
}

void sockets_finish(struct sockets *sockets)
{
    for (size_t socket = 0; socket < sockets->capacity; socket++)
        disown(sockets, (int)socket);
    free(sockets->watches);
}
