/* One worker's socket on one address, and the accepting of the clients that arrive there. */
#pragma once

#include "base/error.h"
#include "server/connection.h"

/* Opens `count` sockets that share `address`, among which the kernel spreads the clients. Fails if
 * any other process listens there, another Forecache included. Fills in a port of 0. */
bool listener_bind(struct address *address, int *sockets, size_t count, struct error *error);

struct listener {
    int socket;
    struct tls *tls; /* NULL for plain HTTP */
    struct connection_set *set;
    double warned_at;
    struct event readiness;
    struct event pause;
};

/* Accepts into `set` from now on. The socket stays the caller's. False without memory. */
bool listener_start(struct listener *listener, int socket, struct tls *tls,
                    struct connection_set *set);

/* Admits the clients that already wait, and has the kernel refuse later ones. */
void listener_stop(struct listener *listener);
