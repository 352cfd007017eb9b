#include "redis/sentinel.h"

#include <event2/event.h>
#include <event2/event_struct.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "redis/cluster.h"

static const double POLL_INTERVAL = 0.5;

struct sentinel {
    struct sentinels *all;
    struct redis_server *server;
    bool asking;
    uint64_t coming_epoch; /* of the answer that is under way */

    /* Its last answer. */
    bool knows_master;
    struct redis_endpoint master;
    uint64_t epoch;
};

struct sentinels {
    struct sentinels_settings settings;
    struct redis_server_settings servers;
    struct event poll;
    struct redis_endpoint chosen;
    uint64_t chosen_epoch;
    struct sentinel members[REDIS_MAX_SENTINELS];
};

/* Among equals, the master in use stays. The epoch falls when the sentinels are set up afresh, but
 * that is believed only of all of them together, or once the master has failed. */
static void sentinels_choose(struct sentinels *all)
{
    const struct sentinel *best = NULL;
    bool all_know = true;
    for (size_t i = 0; i < all->settings.url->endpoint_count; i++) {
        const struct sentinel *sentinel = &all->members[i];
        all_know &= sentinel->knows_master;
        if (sentinel->knows_master && (!best || sentinel->epoch > best->epoch ||
                                       (sentinel->epoch == best->epoch &&
                                        redis_endpoint_equal(&sentinel->master, &all->chosen))))
            best = sentinel;
    }
    if (!best || (best->epoch < all->chosen_epoch && !all_know))
        return;
    all->chosen_epoch = best->epoch;
    all->chosen = best->master;
    all->settings.named(all->settings.context, &all->chosen);
}

/* The reply is a list of names and values. */
static void on_described(void *context, redisReply *reply)
{
    struct sentinel *sentinel = context;
    sentinel->coming_epoch = 0;
    for (size_t i = 0; i < reply_count(reply); i += 2)
        if (str_equal(reply_text(reply_at(reply, i)), STR("config-epoch")))
            str_to_uint(reply_text(reply_at(reply, i + 1)), &sentinel->coming_epoch);
}

/* The reply is [host, port], or nil. */
static void on_located(void *context, redisReply *reply)
{
    struct sentinel *sentinel = context;
    uint64_t port;
    sentinel->asking = false;
    sentinel->epoch = sentinel->coming_epoch;
    sentinel->knows_master =
        str_to_uint(reply_text(reply_at(reply, 1)), &port) &&
        redis_endpoint_make(reply_text(reply_at(reply, 0)), port,
                            redis_server_endpoint(sentinel->server), &sentinel->master);
    if (sentinel->knows_master)
        sentinels_choose(sentinel->all);
    else if (reply && redis_server_may_complain(sentinel->server))
        log_warning("the Redis sentinel at %s knows no master named '%s'", sentinel->server->name,
                    sentinel->all->settings.url->master);
}

/* Only the description has the epoch, but until a failover is complete it has the old address. The
 * address is asked for second, so that it is never older than the epoch. */
static void sentinel_ask(struct sentinel *sentinel)
{
    struct str name = str_from(sentinel->all->settings.url->master);
    struct redis_call describe = {REDIS_WORDS(STR("SENTINEL"), STR("MASTER"), name),
                                  .done = on_described, .context = sentinel};
    struct redis_call locate = {REDIS_WORDS(STR("SENTINEL"), STR("GET-MASTER-ADDR-BY-NAME"), name),
                                .done = on_located, .context = sentinel};
    sentinel->asking = redis_server_call(sentinel->server, &describe) &&
                       redis_server_call(sentinel->server, &locate);
    sentinel->knows_master &= sentinel->asking;
}

static void on_poll(UNUSED evutil_socket_t socket, UNUSED short what, void *argument)
{
    struct sentinels *all = argument;
    struct timeval interval = clock_timeval(POLL_INTERVAL);
    for (size_t i = 0; i < all->settings.url->endpoint_count; i++)
        if (!all->members[i].asking)
            sentinel_ask(&all->members[i]);
    evtimer_add(&all->poll, &interval);
}

/* An unknown name is left for on_located to report, in words that give the name. */
static bool on_refused(UNUSED struct redis_server *server, struct redis_command *command,
                       const redisReply *reply)
{
    if (!strstr(reply->str, "No such master"))
        return false;
    redis_command_finish(command, NULL);
    return true;
}

struct sentinels *sentinels_create(const struct sentinels_settings *settings)
{
    const struct redis_url *url = settings->url;
    struct sentinels *all = calloc(1, sizeof *all);
    if (!all)
        return NULL;
    all->settings = *settings;
    all->servers = (struct redis_server_settings){
        .kind = "the Redis sentinel",
        .network = settings->network,
        .login = &url->sentinel_login,
        .counters = settings->counters,
        .refused = on_refused,
    };
    evtimer_assign(&all->poll, settings->network->base, on_poll, all);
    for (size_t i = 0; i < url->endpoint_count; i++) {
        all->members[i].all = all;
        all->members[i].server = redis_server_create(&all->servers, &url->endpoints[i], false);
        if (!all->members[i].server) {
            sentinels_destroy(all);
            return NULL;
        }
    }
    event_active(&all->poll, EV_TIMEOUT, 0);
    return all;
}

void sentinels_doubt_master(struct sentinels *sentinels)
{
    sentinels->chosen_epoch = 0;
}

void sentinels_destroy(struct sentinels *sentinels)
{
    if (!sentinels)
        return;
    event_del(&sentinels->poll);
    for (size_t i = 0; i < COUNT_OF(sentinels->members); i++)
        redis_server_destroy(sentinels->members[i].server);
    free(sentinels);
}
