#include "redis/server.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"

static const double COMPLAINT_INTERVAL = 10;

bool redis_server_may_complain(struct redis_server *server)
{
    double now = clock_now();
    bool may = now >= server->quiet_until;
    if (may)
        server->quiet_until = now + COMPLAINT_INTERVAL;
    return may;
}

static void on_answered(void *owner, struct redis_command *command, redisReply *reply)
{
    struct redis_server *server = owner;
    const struct redis_server_settings *settings = server->settings;
    bool refused = reply && reply->type == REDIS_REPLY_ERROR;
    if (refused && settings->refused && settings->refused(server, command, reply))
        return;
    if (refused && redis_server_may_complain(server))
        log_warning("%s at %s refused a command: %s", settings->kind, server->name, reply->str);
    *settings->counters->errors += refused || !reply;
    redis_command_finish(command, refused ? NULL : reply);
}

static void on_opened(void *owner)
{
    struct redis_server *server = owner;
    bool whole = true;
    for (size_t lane = 0; lane < REDIS_LANE_COUNT; lane++) {
        if (server->lanes[lane] && connection_is_broken(server->lanes[lane])) {
            connection_hurry(server->lanes[lane]);
            whole = false;
        }
    }
    if (whole && server->reported_cause[0]) {
        log_info("%s at %s is back", server->settings->kind, server->name);
        server->reported_cause[0] = '\0';
    }
    if (server->settings->opened)
        server->settings->opened(server);
}

/* An outage is told of again if its cause changes: a server that was down may come back full. */
static void on_failed(void *owner, const char *cause)
{
    struct redis_server *server = owner;
    char *reported = server->reported_cause;
    ++*server->settings->counters->connection_failures;
    if (strncmp(reported, cause, sizeof server->reported_cause - 1) != 0 &&
        redis_server_may_complain(server)) {
        log_warning("%s at %s is out of service: %s", server->settings->kind, server->name, cause);
        snprintf(reported, sizeof server->reported_cause, "%s", cause);
    }
    if (server->settings->failed)
        server->settings->failed(server);
}

struct redis_server *redis_server_create(const struct redis_server_settings *settings,
                                         const struct redis_endpoint *endpoint, bool announced)
{
    struct redis_server *server = malloc(sizeof *server);
    if (!server)
        return NULL;
    bool exposed = !settings->network->tls && redis_login_has_credentials(settings->login);
    *server = (struct redis_server){.settings = settings};
    server->connections = (struct connection_settings){
        .network = settings->network,
        .endpoint = *endpoint,
        .greeting = {settings->login, .probes = announced && exposed},
        .answered = on_answered,
        .opened = on_opened,
        .failed = on_failed,
        .owner = server,
    };
    snprintf(server->name, sizeof server->name, endpoint->port ? "%s:%u" : "%s", endpoint->host,
             endpoint->port);
    return server;
}

void redis_server_destroy(struct redis_server *server)
{
    for (size_t lane = 0; server && lane < REDIS_LANE_COUNT; lane++)
        connection_destroy(server->lanes[lane]);
    free(server);
}

bool redis_server_send(struct redis_server *server, struct redis_command *command)
{
    struct connection **lane = &server->lanes[command->call.lane];
    if (!*lane)
        *lane = connection_create(&server->connections);
    bool sent = *lane && connection_send(*lane, command);
    *server->settings->counters->commands += sent;
    return sent;
}

bool redis_server_call(struct redis_server *server, const struct redis_call *call)
{
    struct redis_command *command = redis_command_create(call);
    bool sent = command && redis_server_send(server, command);
    if (command && !sent)
        redis_command_free(command);
    return sent;
}

void redis_server_reconnect(struct redis_server *server, const char *cause)
{
    for (size_t lane = 0; lane < REDIS_LANE_COUNT; lane++)
        if (server->lanes[lane])
            connection_dismiss(server->lanes[lane], cause);
}
