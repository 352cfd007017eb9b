/* One pipelined connection to one Redis server, which logs in and reconnects by itself.
 *
 * It is also the breaker. One late reply or broken socket fails every command under way, and the
 * connection then refuses more until a new socket has answered a PING in time. So only the first
 * commands ever wait for a server that hangs.
 *
 * hiredis parses the replies. Its own asynchronous context is not used, since that has no
 * time-outs, blocks on names, and moves its whole unbounded output at each partial write. */
#pragma once

#include "redis/client.h"

struct connection;
struct event_base;

/* What a client's connections have in common. Each callback gets the connection's `owner`, and may
 * send commands but not destroy a connection. None runs inside a call declared here. */
struct connection_settings {
    struct event_base *base;
    struct redis_settings redis;

    /* Hands a command back, with its reply or NULL. */
    void (*answered)(void *owner, struct redis_command *command, redisReply *reply);

    void (*opened)(void *owner);
    void (*failed)(void *owner, const char *cause);
};

/* Starts to connect, and meanwhile takes commands. Borrows `settings` and `endpoint`. NULL without
 * memory. */
struct connection *connection_create(const struct connection_settings *settings,
                                     const struct redis_endpoint *endpoint, void *owner);

/* Finishes the commands that remain, with no reply. Accepts NULL. */
void connection_destroy(struct connection *connection);

/* False, with the command still the caller's, if the breaker is open or the queue is full. */
bool connection_send(struct connection *connection, struct redis_command *command);

/* Whether the breaker is open. */
bool connection_is_broken(const struct connection *connection);

/* If it is waiting to try again, it waits no longer. */
void connection_hurry(struct connection *connection);

/* Has an open socket fail at the next turn of the loop, for a static `cause`. */
void connection_dismiss(struct connection *connection, const char *cause);
