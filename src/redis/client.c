#include "redis/client.h"

#include <event2/event.h>
#include <event2/event_struct.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "redis/cluster.h"
#include "redis/connection.h"

enum {
    MAX_SERVERS = 2048,
    MAX_DETOURS = 5,
    RANGE_FIRST_SERVER = 2, /* a range in CLUSTER SLOTS: first slot, last slot, master, replicas */
};

static const double SURVEY_INTERVAL = 0.1;
static const double COMPLAINT_INTERVAL = 10;

struct server {
    struct list link;
    struct redis *redis;
    struct redis_endpoint endpoint;
    char name[REDIS_HOST_SIZE + sizeof ":65535"];
    struct connection *lanes[REDIS_LANE_COUNT]; /* each is made when it is first needed */
    bool listed;                                /* the cluster still counts it */
    bool reported_down;
    double quiet_until;
};

struct redis {
    struct connection_settings settings;
    struct redis_counters counters;
    struct list servers;
    size_t server_count;
    struct server *seed;                   /* the one in the URL */
    struct server *masters[CLUSTER_SLOTS]; /* NULL stands for the seed */
    bool clustered;
    bool closing;

    /* A survey asks one server for the cluster's map. */
    struct event survey_timer;
    struct server *surveyed; /* while one is under way */
};

/* Servers. */

static struct server *redis_server(struct redis *redis, const struct redis_endpoint *endpoint)
{
    LIST_EACH (link, &redis->servers) {
        struct server *server = CONTAINER_OF(link, struct server, link);
        if (server->endpoint.port == endpoint->port &&
            strcmp(server->endpoint.host, endpoint->host) == 0) {
            server->listed = true;
            return server;
        }
    }
    struct server *server = redis->server_count < MAX_SERVERS ? malloc(sizeof *server) : NULL;
    if (!server)
        return NULL;
    *server = (struct server){.redis = redis, .endpoint = *endpoint, .listed = true};
    snprintf(server->name, sizeof server->name, endpoint->port ? "%s:%u" : "%s", endpoint->host,
             endpoint->port);
    list_append(&redis->servers, &server->link);
    redis->server_count++;
    return server;
}

/* It has been taken out of the list. */
static void server_destroy(struct server *server)
{
    server->redis->server_count--;
    for (size_t lane = 0; lane < REDIS_LANE_COUNT; lane++)
        connection_destroy(server->lanes[lane]);
    free(server);
}

static bool server_may_complain(struct server *server)
{
    double now = clock_now();
    bool may = now >= server->quiet_until;
    if (may)
        server->quiet_until = now + COMPLAINT_INTERVAL;
    return may;
}

static bool server_send(struct server *server, struct redis_command *command)
{
    struct redis *redis = server->redis;
    struct connection **lane = &server->lanes[command->call.lane];
    if (!*lane)
        *lane = connection_create(&redis->settings, &server->endpoint, server);
    bool sent = *lane && connection_send(*lane, command);
    *redis->counters.commands += sent;
    return sent;
}

static bool server_call(struct server *server, const struct redis_call *call)
{
    struct redis_command *command = redis_command_create(call);
    bool sent = command && server_send(server, command);
    if (command && !sent)
        redis_command_free(command);
    return sent;
}

/* The map. */

static void redis_plan_survey(struct redis *redis)
{
    struct timeval delay = clock_timeval(SURVEY_INTERVAL);
    if (!evtimer_pending(&redis->survey_timer, NULL))
        evtimer_add(&redis->survey_timer, &delay);
}

static void redis_learn_range(struct redis *redis, const redisReply *range,
                              const struct redis_endpoint *source)
{
    uint64_t first = (uint64_t)reply_number(reply_at(range, 0));
    uint64_t last = (uint64_t)reply_number(reply_at(range, 1));
    for (size_t i = RANGE_FIRST_SERVER; i < reply_count(range); i++) {
        struct redis_endpoint endpoint;
        if (!cluster_read_server(reply_at(range, i), source, &endpoint))
            continue;
        struct server *server = redis_server(redis, &endpoint);
        if (i == RANGE_FIRST_SERVER)
            for (uint64_t slot = first; slot <= last && slot < CLUSTER_SLOTS; slot++)
                redis->masters[slot] = server;
    }
}

static void on_surveyed(void *context, redisReply *reply)
{
    struct redis *redis = context;
    const struct server *source = redis->surveyed;
    redis->surveyed = NULL;
    if (!reply_count(reply))
        return;
    redis->clustered = true;
    memset(redis->masters, 0, sizeof redis->masters);
    LIST_EACH (link, &redis->servers)
        CONTAINER_OF(link, struct server, link)->listed = false;
    for (size_t i = 0; i < reply_count(reply); i++)
        redis_learn_range(redis, reply_at(reply, i), &source->endpoint);
}

/* Drops the servers that have left the cluster, and asks the others in turn, so that neither a
 * dead one nor one with an old map is asked twice in a row. */
static void on_survey_due(UNUSED evutil_socket_t socket, UNUSED short what, void *argument)
{
    struct redis *redis = argument;
    struct redis_call survey = {REDIS_WORDS(STR("CLUSTER"), STR("SLOTS")), .lane = REDIS_URGENT,
                                .done = on_surveyed, .context = redis};
    if (redis->surveyed) {
        redis_plan_survey(redis);
        return;
    }
    for (size_t left = redis->server_count; left > 0 && !redis->surveyed; left--) {
        struct server *server = CONTAINER_OF(list_pop(&redis->servers), struct server, link);
        if (!server->listed && server != redis->seed) {
            server_destroy(server);
            continue;
        }
        list_append(&redis->servers, &server->link);
        if (server_call(server, &survey))
            redis->surveyed = server;
    }
}

/* Replies. */

static bool server_send_again(struct server *server, struct redis_command *command)
{
    struct redis_call asking = {REDIS_WORDS(STR("ASKING")), .lane = command->call.lane};
    return ++command->detours <= MAX_DETOURS &&
           (!command->asking || server_call(server, &asking)) && server_send(server, command);
}

static bool server_teach_script(struct server *server, struct redis_command *command)
{
    const struct redis_call *call = &command->call;
    struct redis_call load = {
        REDIS_WORDS(STR("SCRIPT"), STR("LOAD"), str_from(call->script->source)),
        .lane = call->lane};
    return server_call(server, &load) && server_send_again(server, command);
}

static bool server_redirect(struct server *server, struct redis_command *command,
                            const redisReply *reply)
{
    struct redis *redis = server->redis;
    struct redis_endpoint endpoint;
    unsigned slot;
    if (!cluster_read_redirection(reply_text(reply), &server->endpoint, &slot, &endpoint))
        return false;
    struct server *target = redis_server(redis, &endpoint);
    ++*redis->counters.redirects;
    command->asking = reply_is_error(reply, "ASK");
    if (!command->asking) {
        redis->clustered = true;
        redis->masters[slot] = target;
        redis_plan_survey(redis);
    }
    return target && server_send_again(target, command);
}

/* Returns true if the command is under way again. */
static bool server_take_error(struct server *server, struct redis_command *command,
                              const redisReply *reply)
{
    if (reply_is_error(reply, "MOVED") || reply_is_error(reply, "ASK"))
        return server_redirect(server, command, reply);
    if (reply_is_error(reply, "NOSCRIPT") && command->call.script)
        return server_teach_script(server, command);
    if (reply_is_error(reply, "CLUSTERDOWN"))
        redis_plan_survey(server->redis);
    if (server_may_complain(server))
        log_warning("Redis at %s refused a command: %s", server->name, reply->str);
    return false;
}

static void on_answered(void *owner, struct redis_command *command, redisReply *reply)
{
    struct server *server = owner;
    bool refused = reply && reply->type == REDIS_REPLY_ERROR;
    bool survey = command->call.done == on_surveyed; /* which a single server refuses */
    if (refused && !survey && server_take_error(server, command, reply))
        return;
    *server->redis->counters.errors += (refused || !reply) && !survey;
    redis_command_finish(command, refused ? NULL : reply);
}

static void on_opened(void *owner)
{
    struct server *server = owner;
    bool whole = true;
    for (size_t lane = 0; lane < REDIS_LANE_COUNT; lane++) {
        if (server->lanes[lane] && connection_is_broken(server->lanes[lane])) {
            connection_hurry(server->lanes[lane]);
            whole = false;
        }
    }
    if (whole && server->reported_down) {
        log_info("Redis at %s is back", server->name);
        server->reported_down = false;
    }
    if (!server->redis->clustered)
        redis_plan_survey(server->redis);
}

static void on_failed(void *owner, const char *cause)
{
    struct server *server = owner;
    ++*server->redis->counters.connection_failures;
    if (!server->reported_down && server_may_complain(server)) {
        log_warning("Redis at %s is out of service: %s", server->name, cause);
        server->reported_down = true;
    }
    if (server->redis->clustered)
        redis_plan_survey(server->redis);
}

struct redis *redis_create(struct event_base *base, const struct redis_settings *settings,
                           const struct redis_counters *counters)
{
    struct redis *redis = calloc(1, sizeof *redis);
    if (!redis)
        return NULL;
    redis->settings =
        (struct connection_settings){base, *settings, on_answered, on_opened, on_failed};
    redis->counters = *counters;
    list_init(&redis->servers);
    evtimer_assign(&redis->survey_timer, base, on_survey_due, redis);
    redis->seed = redis_server(redis, &settings->url.endpoint);
    if (!redis->seed) {
        free(redis);
        return NULL;
    }
    return redis;
}

void redis_destroy(struct redis *redis)
{
    if (!redis)
        return;
    redis->closing = true;
    for (struct list *link; (link = list_pop(&redis->servers));)
        server_destroy(CONTAINER_OF(link, struct server, link));
    event_del(&redis->survey_timer);
    free(redis);
}

static struct server *redis_master(const struct redis *redis, struct str key)
{
    struct server *master = redis->clustered ? redis->masters[cluster_slot(key)] : NULL;
    return master ? master : redis->seed;
}

bool redis_send(struct redis *redis, const struct redis_call *call)
{
    if (redis->closing)
        return false;
    bool sent = server_call(redis_master(redis, call->key), call);
    if (!sent && redis->clustered)
        redis_plan_survey(redis);
    return sent;
}

void redis_reconnect(struct redis *redis, struct str key, const char *cause)
{
    struct server *server = redis_master(redis, key);
    for (size_t lane = 0; lane < REDIS_LANE_COUNT; lane++)
        if (server->lanes[lane])
            connection_dismiss(server->lanes[lane], cause);
}
