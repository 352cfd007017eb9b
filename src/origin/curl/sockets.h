/* The events of libcurl's sockets, by descriptor.
 *
 * libcurl gives a socket up after each response, and looks at it again only for the next request.
 * Meanwhile it is parked here, to notice an origin that sends bytes between requests, which libcurl
 * would take for the next response. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct event_base;

/* Set the first three members, and zero the rest. */
struct sockets {
    struct event_base *base;
    void (*ready)(void *user, int socket, short what);
    void *user;

    struct socket_watch **watches;
    size_t capacity;
};

void sockets_finish(struct sockets *sockets);

/* Only a socket between these two can be parked. libcurl may give one up after it has closed it,
 * when its number may already be another thread's. The first is false without memory. */
bool sockets_adopt(struct sockets *sockets, int socket);
int sockets_close(struct sockets *sockets, int socket);

/* `events` is EV_READ, EV_WRITE or both. False without memory. */
bool sockets_watch(struct sockets *sockets, int socket, short events);

/* For a connection that goes back to the pool. If anything arrives on it before it is watched
 * again it is shut down, so that libcurl finds it dead. */
void sockets_park(struct sockets *sockets, int socket);

/* Has a parked socket shut down too if it stays parked for so long. */
void sockets_limit_idle(struct sockets *sockets, int socket, double seconds);

/* Stops watching it. Harmless for any socket. */
void sockets_forget(struct sockets *sockets, int socket);
