#include "origin/curl/sockets.h"

#include <errno.h>
#include <event2/event.h>
#include <event2/event_struct.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/address.h"

/* There is one for each socket that is open. */
struct socket_watch {
    struct event event;
    struct sockets *sockets;
    struct address server; /* as dialled: the kernel may name another, or after a reset none */
    short events;          /* 0 while `event` is not pending */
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

bool sockets_adopt(struct sockets *sockets, int socket, const struct address *server)
{
    struct socket_watch *watch = find_or_add(sockets, socket);
    if (watch)
        watch->server = *server;
    return watch != NULL;
}

static void shut_if_disturbed(struct sockets *sockets, int socket)
{
    char stray[16 * 1024];
    /* The event may be left over from the socket's last request. */
    if (recv(socket, stray, sizeof stray, MSG_DONTWAIT) < 0 && errno == EAGAIN)
        return;
    shutdown(socket, SHUT_RDWR);
    sockets_forget(sockets, socket);
}

static void dispatch(evutil_socket_t socket, short what, void *argument)
{
    const struct socket_watch *watch = argument;
    struct sockets *sockets = watch->sockets;
    if (watch->parked)
        shut_if_disturbed(sockets, socket);
    else
        sockets->ready(sockets->user, socket, what);
}

bool sockets_watch(struct sockets *sockets, int socket, short events)
{
    struct socket_watch *watch = find_or_add(sockets, socket);
    if (!watch)
        return false;
    watch->parked = false;
    if (watch->events == events)
        return true;
    if (watch->events)
        event_del(&watch->event);
    watch->events = 0;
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

void sockets_park_unwatched(struct sockets *sockets, int socket)
{
    sockets_park(sockets, socket);
    if (find(sockets, socket))
        shut_if_disturbed(sockets, socket);
}

static bool is_bound_to(int socket, uint16_t port)
{
    struct address local = {0};
    return getsockname(socket, &local.any, &(socklen_t){sizeof local}) == 0 &&
           address_port(&local) == port;
}

/* The kernel may give one local port to connections to different servers. */
int sockets_unpark(struct sockets *sockets, uint16_t local_port, const struct address *server)
{
    for (int socket = 0; (size_t)socket < sockets->capacity; socket++) {
        const struct socket_watch *watch = sockets->watches[socket];
        if (watch && watch->parked && address_equal(&watch->server, server) &&
            is_bound_to(socket, local_port)) {
            sockets_forget(sockets, socket);
            return socket;
        }
    }
    return -1;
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
