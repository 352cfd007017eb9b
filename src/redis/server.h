/* One server or sentinel: a connection for each lane, and what the log has been told of it. */
#pragma once

#include <stdatomic.h>

#include "redis/connection.h"

struct redis_server;

struct redis_counters {
    atomic_uint_least64_t *commands;
    atomic_uint_least64_t *errors;
    atomic_uint_least64_t *redirects;
    atomic_uint_least64_t *connection_failures;
};

/* What servers of one kind have in common. The callbacks may be NULL, and must not destroy the
 * server. */
struct redis_server_settings {
    const char *kind; /* for the log */
    const struct redis_network *network;
    const struct redis_login *login;
    const struct redis_counters *counters;

    /* Returns true if it has taken the command over. If not, the error is logged and counted, and
     * the command is finished with no reply. */
    bool (*refused)(struct redis_server *server, struct redis_command *command,
                    const redisReply *reply);

    void (*opened)(struct redis_server *server);
    void (*failed)(struct redis_server *server);
};

struct redis_server {
    const struct redis_server_settings *settings;
    struct connection_settings connections;
    char name[REDIS_HOST_SIZE + sizeof ":65535"];
    struct connection *lanes[REDIS_LANE_COUNT]; /* each is made when it is first needed */
    char reported_cause[128];                   /* of an outage that is not over, or empty */
    double quiet_until;

    /* The owner's. */
    struct list link;
    bool listed;
};

/* Borrows `settings`. A server is `announced` if its address comes from another server, and not
 * from the URL. NULL without memory. */
struct redis_server *redis_server_create(const struct redis_server_settings *settings,
                                         const struct redis_endpoint *endpoint, bool announced);

/* Finishes the commands that remain, with no reply. Accepts NULL. */
void redis_server_destroy(struct redis_server *server);

static inline const struct redis_endpoint *redis_server_endpoint(const struct redis_server *server)
{
    return &server->connections.endpoint;
}

/* As connection_send. */
bool redis_server_send(struct redis_server *server, struct redis_command *command);

/* As redis_send. */
bool redis_server_call(struct redis_server *server, const struct redis_call *call);

/* Replaces every connection, for a static `cause`. */
void redis_server_reconnect(struct redis_server *server, const char *cause);

/* True at most every few seconds, so that a lasting fault does not flood the log. */
bool redis_server_may_complain(struct redis_server *server);
