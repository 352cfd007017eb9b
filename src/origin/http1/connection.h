/* One connection to an origin: making it, asking for its turns, and closing it.
 *
 * Like a client's connection, it does all its work in turns (see net/transport.h), which driver.c
 * gives out in rounds. Only the end of its own turn frees it. */
#pragma once

#include <event2/event.h>
#include <event2/event_struct.h>

#include "net/transport.h"
#include "origin/attempt.h"
#include "origin/http1/tls.h"

/* What one thread's connections share. */
struct origin_connections {
    struct event_base *base;
    struct list members;
    struct list ready;         /* those that are due a turn */
    struct event *serve_ready; /* made active when the first is */
    bool in_round;             /* a turn may be using the commons */
    struct origin_tls tls;
    struct transport_commons commons;
};

enum connection_phase {
    CONNECTION_NEW,
    CONNECTION_CONNECTING,
    CONNECTION_HANDSHAKING,
    CONNECTION_OPEN,
    CONNECTION_CLOSING,
};

struct origin_connection {
    struct transport transport; /* its socket is -1 until there is one */
    struct origin_connections *set;
    enum connection_phase phase;
    struct attempt *attempt; /* NULL while it is idle */
    bool broken;             /* a read or a write has failed, but what had come may still be read */
    bool half_closed;
    double answered_at; /* when the latest response began */

    short ready_events;
    struct list ready_link;
    struct list link;
    struct event readiness;
    struct event alarm;

    /* The pool's. */
    struct pool *pool;
    struct list group_link; /* among its pin's, or among the idle ones that anybody may take */
    struct list idle_link;
    double idle_until;

    struct address address;
    char identity[]; /* its upstream's */
};

/* To the attempt's address, which it does not dial yet. NULL without memory. */
struct origin_connection *origin_connection_create(struct origin_connections *set,
                                                   const struct attempt *attempt);

/* In a turn, while it has an attempt: goes as far towards CONNECTION_OPEN as it can for now. False
 * if it will never get there. */
bool origin_connection_establish(struct origin_connection *connection, struct error *error);

/* Asks for a turn soon. Many calls make one turn. */
void origin_connection_wake(struct origin_connection *connection);

/* The same, but only after the loop has looked at its other sockets. */
void origin_connection_wake_in(struct origin_connection *connection, double seconds);

/* Once the pool has let go of it, and while the commons hold no output. */
void origin_connection_destroy(struct origin_connection *connection);
