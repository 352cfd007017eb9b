/* The tier's life and its thread. */
#include "tier/redis/fleet.h"

#include <event2/event.h>
#include <sodium/crypto_generichash.h>
#include <sodium/utils.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/thread.h"
#include "tier/redis/history.h"
#include "tier/redis/purge_log.h"

static const char ENTRY_SCRIPT[] = {
#include "tier/redis/entry.lua.bytes"
    '\0'};

static const double STOP_PATIENCE = 1;
static const double STOP_POLL = 0.002;

static void on_stop_poll(UNUSED evutil_socket_t socket, UNUSED short what, void *argument)
{
    struct fleet *fleet = argument;
    struct fleet_statistics statistics;
    fleet_read_statistics(fleet, &statistics);
    if ((statistics.purges_waiting || fleet->lookups) && clock_now() < fleet->stop_deadline)
        return;
    if (statistics.purges_waiting)
        log_warning("stopping with purges that Redis has not taken: repeat them at another node");
    event_base_loopbreak(fleet->base);
}

static void on_stop(struct task *task)
{
    struct fleet *fleet = CONTAINER_OF(task, struct fleet, stop);
    struct timeval interval = clock_timeval(STOP_POLL);
    fleet->stop_deadline = clock_now() + STOP_PATIENCE;
    if (event_add(fleet->stop_timer, &interval) != 0)
        event_base_loopbreak(fleet->base);
}

static void *fleet_run(void *argument)
{
    struct fleet *fleet = argument;
    event_base_dispatch(fleet->base);
    return NULL;
}

static void fleet_free(struct fleet *fleet)
{
    redis_destroy(fleet->redis);
    history_destroy(fleet->history);
    purge_log_destroy(fleet->purge_log);
    mailbox_destroy(fleet->mailbox);
    if (fleet->stop_timer)
        event_free(fleet->stop_timer);
    if (fleet->base)
        event_base_free(fleet->base);
    ledger_free(&fleet->ledger);
    free(fleet->prefix);
    free(fleet);
}

static bool fleet_build(struct fleet *fleet, const struct fleet_settings *settings,
                        const struct redis_settings *redis, struct error *error)
{
    static const char SHORTAGE[] = "out of memory or descriptors for the Redis client";
    struct redis_counters counters = {
        .commands = &fleet->counters.commands,
        .errors = &fleet->counters.command_errors,
        .redirects = &fleet->counters.redirects,
        .connection_failures = &fleet->counters.connection_failures,
    };
    fleet->prefix = strdup(settings->prefix ? settings->prefix : "");
    fleet->base = event_base_new();
    if (!fleet->prefix || !fleet->base)
        return error_set(error, "%s", SHORTAGE);
    fleet->mailbox = mailbox_create(fleet->base);
    fleet->stop_timer = event_new(fleet->base, -1, EV_PERSIST, on_stop_poll, fleet);
    if (!fleet->mailbox || !fleet->stop_timer)
        return error_set(error, "%s", SHORTAGE);
    fleet->redis = redis_create(fleet->base, redis, &counters, error);
    if (!fleet->redis)
        return false;
    task_init(&fleet->stop, fleet->mailbox, on_stop);
    fleet->purge_log = purge_log_create(fleet, settings->held_since);
    fleet->history = history_create(fleet);
    return (fleet->purge_log && fleet->history) || error_set(error, "%s", SHORTAGE);
}

struct fleet *fleet_create(const struct fleet_settings *settings, struct error *error)
{
    struct redis_settings redis = {
        .tls_files = settings->tls_files,
        .resolver = settings->resolver,
        .timeout = settings->timeout,
    };
    struct hash_seed seed;
    if (!redis_url_parse(str_from(settings->url), &redis.url, error) ||
        !redis_tls_check(settings->url, &settings->tls_files, error) ||
        !hash_seed_draw(&seed, error))
        return NULL;
    struct fleet *fleet = malloc(sizeof *fleet);
    if (!fleet) {
        error_set(error, "out of memory");
        return NULL;
    }
    *fleet = (struct fleet){
        .listener = settings->listener,
        .timeout = settings->timeout,
        .account = settings->account,
        .queue_limit = settings->queue_limit,
        .node = hash_bytes(&seed, STR("node")),
        .random = {hash_bytes(&seed, STR("random"))},
    };
    ledger_init(&fleet->ledger, &seed);
    redis_script_init(&fleet->entry_script, ENTRY_SCRIPT);

    if (fleet_build(fleet, settings, &redis, error) &&
        thread_start(&fleet->thread, "tier", fleet_run, fleet, error))
        return fleet;
    fleet_free(fleet);
    return NULL;
}

void fleet_destroy(struct fleet *fleet)
{
    if (!fleet)
        return;
    task_post(&fleet->stop);
    pthread_join(fleet->thread, NULL);
    fleet_free(fleet);
}

void fleet_purge(struct fleet *fleet, const struct fleet_purge *purge)
{
    purge_log_submit(fleet->purge_log, purge);
}

void fleet_read_statistics(struct fleet *fleet, struct fleet_statistics *statistics)
{
    *statistics = (struct fleet_statistics){
        .up = fleet->standing == FLEET_UP,
        .queued_bytes = fleet->queued_bytes,
        .history_share = history_share(fleet->history),
    };
#define COPY_COUNTER(name, meaning) statistics->name = fleet->counters.name;
    FLEET_COUNTERS(COPY_COUNTER)
#undef COPY_COUNTER
    purge_log_read_statistics(fleet->purge_log, statistics);
}
