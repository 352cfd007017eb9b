/* One pipelined connection to one Redis server, which logs in and reconnects by itself.
 *
 * It is also the breaker. A broken socket, or a time-out's worth of silence while a reply is due,
 * fails every command under way. The connection then refuses more until a new socket has answered a
 * PING in time, so only the first commands ever wait for a server that hangs.
 *
 * hiredis parses the replies. Its own asynchronous context is not used, since that has no
 * time-outs, blocks on names, and moves its whole unbounded output at each partial write. */
#pragma once

#include "base/address.h"
#include "redis/command.h"
#include "redis/greeting.h"
#include "redis/tls.h"

struct connection;
struct event_base;

/* How a client reaches any of its servers. */
struct redis_network {
    struct event_base *base;
    struct address resolver; /* as for dns_query_start */
    struct redis_tls *tls;   /* NULL for none */
    double timeout;          /* for a connection to be made, and for progress towards a reply */
};

/* What the connections to one server have in common. Each callback gets `owner`, and may send
 * commands but not destroy one of these connections. None runs inside a call declared here. */
struct connection_settings {
    const struct redis_network *network;
    struct redis_endpoint endpoint;
    struct greeting greeting;

    /* Hands a command back, with its reply or NULL. */
    void (*answered)(void *owner, struct redis_command *command, redisReply *reply);

    void (*opened)(void *owner);
    void (*failed)(void *owner, const char *cause);
    void *owner;
};

/* Starts to connect, and meanwhile takes commands. Borrows `settings`. NULL without memory. */
struct connection *connection_create(const struct connection_settings *settings);

/* Finishes the commands that remain, with no reply. Accepts NULL. */
void connection_destroy(struct connection *connection);

/* False, with the command still the caller's, if the breaker is open or the queue is full or far
 * behind. */
bool connection_send(struct connection *connection, struct redis_command *command);

/* Whether the breaker is open. */
bool connection_is_broken(const struct connection *connection);

/* If it is waiting to try again, it waits no longer. */
void connection_hurry(struct connection *connection);

/* Has an open socket fail at the next turn of the loop, for a static `cause`. */
void connection_dismiss(struct connection *connection, const char *cause);
