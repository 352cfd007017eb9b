/* The events of one thread's origin sockets, by descriptor.
 *
 * libcurl gives a socket up after each response and asks for it again with the next request.
 * Parking it instead of removing its event saves two system calls a request. It also notices an
 * origin that sends bytes between requests, which libcurl would take for the next response. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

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

/* `events` is EV_READ, EV_WRITE or both. False without memory. */
bool sockets_watch(struct sockets *sockets, int socket, short events);

/* For a connection that goes back to the pool. If anything arrives on it before it is watched
 * again it is shut down, so that libcurl finds it dead. */
void sockets_park(struct sockets *sockets, int socket);

/* The same for one that has gone unwatched for a time, and so is checked at once. */
void sockets_park_unwatched(struct sockets *sockets, int socket);

/* Forgets a parked socket that is known only by its port, and returns it, or -1 if there is none.
 * It looks at them all. */
int sockets_unpark(struct sockets *sockets, uint16_t local_port);

/* Before the socket is closed, or as soon after as libcurl says so. Harmless for any socket. */
void sockets_forget(struct sockets *sockets, int socket);
