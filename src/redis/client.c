#include "redis/client.h"

#include <event2/event.h>
#include <event2/event_struct.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "redis/cluster.h"
#include "redis/sentinel.h"
#include "redis/tunnel.h"

enum {
    MAX_SERVERS = 2048,
    MAX_DETOURS = 5,
    RANGE_FIRST_SERVER = 2, /* a range in CLUSTER SLOTS: first slot, last slot, master, replicas */
};

static const double SURVEY_INTERVAL = 0.1;

struct redis {
    struct redis_url url;
    struct redis_network network;
    struct redis_counters counters;
    struct redis_server_settings server_settings;
    struct sentinels *sentinels; /* NULL if the URL names none */
    bool closing;

    /* A server is `listed` while the cluster counts it. */
    struct list servers;
    size_t server_count;
    struct redis_server
        *seed; /* the URL's, or the sentinels' master; NULL until they have named one */
    struct redis_server *masters[CLUSTER_SLOTS]; /* NULL stands for the seed */
    bool clustered;
    bool confined;       /* the seed may be a tunnel, so no other server is dialled */
    bool seed_redirects; /* so it is not the cluster's only master */

    /* A survey asks one server for the cluster's map. */
    struct event survey_timer;
    struct redis_server *surveyed; /* while one is under way */
    bool seed_is_next;             /* to be asked, as it may not be the server that it was */
    bool surveying_new_seed;
};

/* Servers. */

static struct redis *server_client(const struct redis_server *server)
{
    return CONTAINER_OF(server->settings, struct redis, server_settings);
}

/* Finds or adds a server. NULL if there is no room. */
static struct redis_server *redis_find_server(struct redis *redis,
                                              const struct redis_endpoint *endpoint)
{
    LIST_EACH (link, &redis->servers) {
        struct redis_server *server = CONTAINER_OF(link, struct redis_server, link);
        if (redis_endpoint_equal(redis_server_endpoint(server), endpoint)) {
            server->listed = true;
            return server;
        }
    }
    bool announced = redis->seed || redis->sentinels;
    struct redis_server *server =
        redis->server_count < MAX_SERVERS
            ? redis_server_create(&redis->server_settings, endpoint, announced)
            : NULL;
    if (!server)
        return NULL;
    server->listed = true;
    list_append(&redis->servers, &server->link);
    redis->server_count++;
    return server;
}

static void redis_drop_server(struct redis *redis, struct redis_server *server)
{
    list_remove(&server->link);
    redis->server_count--;
    redis_server_destroy(server);
}

static void on_master_named(void *context, const struct redis_endpoint *endpoint)
{
    struct redis *redis = context;
    struct redis_server *former = redis->seed;
    struct redis_server *master = redis_find_server(redis, endpoint);
    if (!master || master == former)
        return;
    log_info("the Redis sentinels name %s as the master", master->name);
    redis->seed = master;
    if (former)
        redis_drop_server(redis, former);
}

/* The map. */

static void redis_plan_survey(struct redis *redis)
{
    struct timeval delay = clock_timeval(SURVEY_INTERVAL);
    if (!redis->sentinels && !evtimer_pending(&redis->survey_timer, NULL))
        evtimer_add(&redis->survey_timer, &delay);
}

static void redis_forget_map(struct redis *redis)
{
    memset(redis->masters, 0, sizeof redis->masters);
    LIST_EACH (link, &redis->servers)
        CONTAINER_OF(link, struct redis_server, link)->listed = false;
}

static void redis_leave_cluster(struct redis *redis)
{
    log_info("Redis at %s no longer answers as part of a cluster", redis->seed->name);
    redis_forget_map(redis);
    redis->clustered = redis->seed_redirects = false;
    redis->confined = redis_tunnel_is_possible(&redis->url);
    redis_plan_survey(redis); /* which drops the other servers */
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
        struct redis_server *server = redis_find_server(redis, &endpoint);
        if (i == RANGE_FIRST_SERVER)
            for (uint64_t slot = first; slot <= last && slot < CLUSTER_SLOTS; slot++)
                redis->masters[slot] = server;
    }
}

static bool map_rules_out_tunnel(const redisReply *map, const struct redis_url *url)
{
    for (size_t i = 0; i < reply_count(map); i++) {
        const redisReply *range = reply_at(map, i);
        struct redis_endpoint endpoint;
        for (size_t j = RANGE_FIRST_SERVER; j < reply_count(range); j++)
            if (cluster_read_address(reply_at(range, j), url->endpoints, &endpoint) &&
                redis_tunnel_is_ruled_out(url, &endpoint))
                return true;
    }
    return false;
}

static void redis_warn_of_tunnel(struct redis *redis, const redisReply *map)
{
    struct redis_endpoint first;
    if (cluster_read_server(reply_at(reply_at(map, 0), RANGE_FIRST_SERVER), redis->url.endpoints,
                            &first) &&
        redis_server_may_complain(redis->seed))
        log_warning("Redis at %s seems to be a tunnel to a cluster, whose other servers would be "
                    "sent the password in clear text. If it is a TLS tunnel, use rediss://. If "
                    "not, put in the URL an address that the cluster announces, such as %s:%u",
                    redis->seed->name, first.host, first.port);
}

static void on_surveyed(void *context, redisReply *map)
{
    struct redis *redis = context;
    const struct redis_server *source = redis->surveyed;
    redis->surveyed = NULL;
    if (!reply_count(map))
        return;
    if (redis->confined && !map_rules_out_tunnel(map, &redis->url)) {
        if (redis->seed_redirects)
            redis_warn_of_tunnel(redis, map);
        return;
    }
    redis->confined = false;
    redis->clustered = true;
    redis_forget_map(redis);
    for (size_t i = 0; i < reply_count(map); i++)
        redis_learn_range(redis, reply_at(map, i), redis_server_endpoint(source));

    /* The only master is kept at the URL's address, which may be the only way to it. */
    if (reply_count(map) == 1 && source == redis->seed && !redis->seed_redirects)
        memset(redis->masters, 0, sizeof redis->masters);
}

static void redis_survey(struct redis *redis, struct redis_server *server)
{
    struct redis_call survey = {REDIS_WORDS(STR("CLUSTER"), STR("SLOTS")), .lane = REDIS_URGENT,
                                .done = on_surveyed, .context = redis};
    if (redis_server_call(server, &survey))
        redis->surveyed = server;
}

static void redis_drop_unlisted(struct redis *redis)
{
    for (struct list *link = redis->servers.next, *next; link != &redis->servers; link = next) {
        struct redis_server *server = CONTAINER_OF(link, struct redis_server, link);
        next = link->next;
        if (!server->listed && server != redis->seed)
            redis_drop_server(redis, server);
    }
}

/* The servers are asked in turn, so that neither a dead one nor one with an old map is asked twice
 * in a row. */
static void on_survey_due(UNUSED evutil_socket_t socket, UNUSED short what, void *argument)
{
    struct redis *redis = argument;
    if (redis->surveyed) {
        redis_plan_survey(redis);
        return;
    }
    redis_drop_unlisted(redis);
    if (redis->seed_is_next)
        redis_survey(redis, redis->seed);
    redis->surveying_new_seed = redis->surveyed != NULL;
    redis->seed_is_next = false;
    for (size_t left = redis->server_count; left > 0 && !redis->surveyed; left--) {
        struct redis_server *server =
            CONTAINER_OF(list_pop(&redis->servers), struct redis_server, link);
        list_append(&redis->servers, &server->link);
        redis_survey(redis, server);
    }
}

/* Replies. */

static bool server_send_again(struct redis_server *server, struct redis_command *command)
{
    struct redis_call asking = {REDIS_WORDS(STR("ASKING")), .lane = command->call.lane};
    return ++command->detours <= MAX_DETOURS &&
           (!command->asking || redis_server_call(server, &asking)) &&
           redis_server_send(server, command);
}

static bool server_teach_script(struct redis_server *server, struct redis_command *command)
{
    const struct redis_call *call = &command->call;
    struct redis_call load = {
        REDIS_WORDS(STR("SCRIPT"), STR("LOAD"), str_from(call->script->source)),
        .lane = call->lane};
    return redis_server_call(server, &load) && server_send_again(server, command);
}

/* Returns true if the command is under way again. */
static bool server_redirect(struct redis_server *server, struct redis_command *command,
                            const redisReply *reply)
{
    struct redis *redis = server_client(server);
    struct redis_endpoint endpoint;
    unsigned slot;
    if (!cluster_read_redirection(reply_text(reply), redis_server_endpoint(server), &slot,
                                  &endpoint))
        return false;
    command->asking = reply_is_error(reply, "ASK");
    if (!command->asking) {
        redis->seed_redirects |= server == redis->seed;
        redis_plan_survey(redis);
    }
    struct redis_server *target = redis->confined ? NULL : redis_find_server(redis, &endpoint);
    if (!target)
        return false;
    ++*redis->counters.redirects;
    if (!command->asking) {
        redis->clustered = true;
        redis->masters[slot] = target;
    }
    return server_send_again(target, command);
}

/* A single server refuses a survey, so that is no fault. If it does not say why, only a new
 * connection is a reason to think that the cluster has gone. */
static bool server_refuse_survey(struct redis_server *server, struct redis_command *command,
                                 const redisReply *reply)
{
    struct redis *redis = server_client(server);
    bool denied = reply_is_error(reply, "ERR") || reply_is_error(reply, "NOPERM");
    bool single =
        strstr(reply->str, "cluster support disabled") || (denied && redis->surveying_new_seed);
    if (redis->confined && redis->seed_redirects)
        return false; /* Only the map can rule out a tunnel. */
    if (single && server == redis->seed && redis->clustered)
        redis_leave_cluster(redis);
    redis_command_finish(command, NULL);
    return true;
}

static bool on_refused(struct redis_server *server, struct redis_command *command,
                       const redisReply *reply)
{
    struct redis *redis = server_client(server);
    if (reply_is_error(reply, "NOSCRIPT") && command->call.script)
        return server_teach_script(server, command);

    if (command->call.done == on_surveyed)
        return server_refuse_survey(server, command, reply);
    if (!redis->sentinels && (reply_is_error(reply, "MOVED") || reply_is_error(reply, "ASK"))) {
        if (!server_redirect(server, command, reply)) {
            ++*redis->counters.errors;
            redis_command_finish(command, NULL);
        }
        return true;
    }
    if (reply_is_error(reply, "CLUSTERDOWN"))
        redis_plan_survey(redis);
    return false;
}

static void on_opened(struct redis_server *server)
{
    struct redis *redis = server_client(server);
    if (server != redis->seed)
        return;
    redis->seed_is_next = true;
    redis_plan_survey(redis);
}

static void on_failed(struct redis_server *server)
{
    struct redis *redis = server_client(server);
    if (redis->sentinels)
        sentinels_doubt_master(redis->sentinels);
    else if (redis->clustered)
        redis_plan_survey(redis);
}

static bool redis_start(struct redis *redis, const struct redis_tls_files *tls_files,
                        struct error *error)
{
    if (redis->url.tls) {
        redis->network.tls = redis_tls_create(&redis->url, tls_files, error);
        if (!redis->network.tls)
            return false;
    }
    if (redis->url.master[0])
        redis->sentinels = sentinels_create(&(struct sentinels_settings){
            &redis->url, &redis->network, &redis->counters, on_master_named, redis});
    else
        redis->seed = redis_find_server(redis, redis->url.endpoints);
    return redis->sentinels || redis->seed || error_set(error, "out of memory");
}

struct redis *redis_create(struct event_base *base, const struct redis_settings *settings,
                           const struct redis_counters *counters, struct error *error)
{
    struct redis *redis = calloc(1, sizeof *redis);
    if (!redis) {
        error_set(error, "out of memory");
        return NULL;
    }
    redis->url = settings->url;
    redis->network = (struct redis_network){base, settings->resolver, .timeout = settings->timeout};
    redis->counters = *counters;
    redis->server_settings = (struct redis_server_settings){
        .kind = "Redis",
        .network = &redis->network,
        .login = &redis->url.login,
        .counters = &redis->counters,
        .refused = on_refused,
        .opened = on_opened,
        .failed = on_failed,
    };
    redis->confined = redis_tunnel_is_possible(&redis->url);
    list_init(&redis->servers);
    evtimer_assign(&redis->survey_timer, base, on_survey_due, redis);
    if (redis_start(redis, &settings->tls_files, error))
        return redis;
    redis_destroy(redis);
    return NULL;
}

void redis_destroy(struct redis *redis)
{
    if (!redis)
        return;
    redis->closing = true;
    sentinels_destroy(redis->sentinels);
    for (struct list *link; (link = list_pop(&redis->servers));)
        redis_server_destroy(CONTAINER_OF(link, struct redis_server, link));
    event_del(&redis->survey_timer);
    redis_tls_destroy(redis->network.tls);
    free(redis);
}

static struct redis_server *redis_master(const struct redis *redis, struct str key)
{
    struct redis_server *master = redis->clustered ? redis->masters[cluster_slot(key)] : NULL;
    return master ? master : redis->seed;
}

bool redis_send(struct redis *redis, const struct redis_call *call)
{
    if (redis->closing || !redis->seed)
        return false;
    bool sent = redis_server_call(redis_master(redis, call->key), call);
    if (!sent && redis->clustered)
        redis_plan_survey(redis);
    return sent;
}

void redis_reconnect(struct redis *redis, struct str key, const char *cause)
{
    redis_server_reconnect(redis_master(redis, key), cause);
}
