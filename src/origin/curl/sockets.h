/* The events of one thread's origin sockets, by descriptor.
 *
 * libcurl gives a socket up after each response and asks for it again with the next request.
 * Parking it instead of removing its event saves two system calls a request. It also notices an
 * origin that sends bytes between requests, which libcurl would take for the next response. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct address;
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
bool sockets_adopt(struct sockets *sockets, int socket, const struct address *server);
int sockets_close(struct sockets *sockets, int socket);

/* `events` is EV_READ, EV_WRITE or both. False without memory. */
bool sockets_watch(struct sockets *sockets, int socket, short events);

/* For a connection that goes back to the pool. If anything arrives on it before it is watched
 * again it is shut down, so that libcurl finds it dead. */
void sockets_park(struct sockets *sockets, int socket);

/* The same for one that has gone unwatched for a time, and so is checked at once. */
void sockets_park_unwatched(struct sockets *sockets, int socket);

/* Forgets a parked socket that is known only by its two ends, and returns it, or -1 if there is
 * none. It looks at them all. */
int sockets_unpark(struct sockets *sockets, uint16_t local_port, const struct address *server);

/* Stops watching it. Harmless for any socket. */
void sockets_forget(struct sockets *sockets, int socket);
