/* The tier's life and its thread. */
#include "tier/tier.h"

#include <event2/event.h>
#include <sodium/crypto_generichash.h>
#include <sodium/utils.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/thread.h"
#include "tier/history.h"
#include "tier/purge_log.h"

static const char ENTRY_SCRIPT[] = {
#include "tier/entry.lua.bytes"
    '\0'};

static const double STOP_PATIENCE = 1;
static const double STOP_POLL = 0.002;

void tier_name_entry(const struct tier *tier, struct str key, struct buffer *name)
{
    unsigned char digest[crypto_generichash_BYTES_MIN];
    char hex[2 * sizeof digest + 1];
    crypto_generichash(digest, sizeof digest, (const unsigned char *)key.ptr, key.len, NULL, 0);
    buffer_printf(name, "%sv%d:%s", tier->prefix, TIER_ENTRY_VERSION,
                  sodium_bin2hex(hex, sizeof hex, digest, sizeof digest));
}

static void on_stop_poll(UNUSED evutil_socket_t socket, UNUSED short what, void *argument)
{
    struct tier *tier = argument;
    struct tier_statistics statistics;
    tier_read_statistics(tier, &statistics);
    if ((statistics.purges_waiting || tier->lookups) && clock_now() < tier->stop_deadline)
        return;
    if (statistics.purges_waiting)
        log_warning("stopping with purges that Redis has not taken: repeat them at another node");
    event_base_loopbreak(tier->base);
}

static void on_stop(struct task *task)
{
    struct tier *tier = CONTAINER_OF(task, struct tier, stop);
    struct timeval interval = clock_timeval(STOP_POLL);
    tier->stop_deadline = clock_now() + STOP_PATIENCE;
    if (event_add(tier->stop_timer, &interval) != 0)
        event_base_loopbreak(tier->base);
}

static void *tier_run(void *argument)
{
    struct tier *tier = argument;
    event_base_dispatch(tier->base);
    return NULL;
}

static void tier_free(struct tier *tier)
{
    redis_destroy(tier->redis);
    history_destroy(tier->history);
    purge_log_destroy(tier->purge_log);
    mailbox_destroy(tier->mailbox);
    if (tier->stop_timer)
        event_free(tier->stop_timer);
    if (tier->base)
        event_base_free(tier->base);
    ledger_free(&tier->ledger);
    free(tier->prefix);
    free(tier);
}

/* False without memory or descriptors. */
static bool tier_build(struct tier *tier, const struct tier_settings *settings,
                       const struct redis_settings *redis)
{
    struct redis_counters counters = {
        .commands = &tier->counters.commands,
        .errors = &tier->counters.command_errors,
        .redirects = &tier->counters.redirects,
        .connection_failures = &tier->counters.connection_failures,
    };
    tier->prefix = strdup(settings->prefix ? settings->prefix : "");
    tier->base = event_base_new();
    if (!tier->prefix || !tier->base)
        return false;
    tier->mailbox = mailbox_create(tier->base);
    tier->stop_timer = event_new(tier->base, -1, EV_PERSIST, on_stop_poll, tier);
    tier->redis = redis_create(tier->base, redis, &counters);
    if (!tier->mailbox || !tier->stop_timer || !tier->redis)
        return false;
    task_init(&tier->stop, tier->mailbox, on_stop);
    tier->purge_log = purge_log_create(tier, settings->held_since);
    tier->history = history_create(tier);
    return tier->purge_log && tier->history;
}

struct tier *tier_create(const struct tier_settings *settings, struct error *error)
{
    struct redis_settings redis = {.resolver = settings->resolver, .timeout = settings->timeout};
    struct hash_seed seed;
    if (!redis_url_parse(str_from(settings->url), &redis.url, error) ||
        !hash_seed_draw(&seed, error))
        return NULL;
    struct tier *tier = malloc(sizeof *tier);
    if (!tier) {
        error_set(error, "out of memory");
        return NULL;
    }
    *tier = (struct tier){
        .listener = settings->listener,
        .timeout = settings->timeout,
        .account = settings->account,
        .queue_limit = settings->queue_limit,
        .node = hash_bytes(&seed, STR("node")),
        .random = {hash_bytes(&seed, STR("random"))},
    };
    ledger_init(&tier->ledger, &seed);
    redis_script_init(&tier->entry_script, ENTRY_SCRIPT);

    if (!tier_build(tier, settings, &redis))
        error_set(error, "out of memory or descriptors for the Redis client");
    else if (thread_start(&tier->thread, "tier", tier_run, tier, error))
        return tier;
    tier_free(tier);
    return NULL;
}

void tier_destroy(struct tier *tier)
{
    if (!tier)
        return;
    task_post(&tier->stop);
    pthread_join(tier->thread, NULL);
    tier_free(tier);
}

void tier_purge(struct tier *tier, const struct tier_purge *purge)
{
    purge_log_submit(tier->purge_log, purge);
}

void tier_read_statistics(struct tier *tier, struct tier_statistics *statistics)
{
    *statistics = (struct tier_statistics){
        .up = tier->standing == TIER_UP,
        .queued_bytes = tier->queued_bytes,
        .history_share = history_share(tier->history),
    };
#define COPY_COUNTER(name, meaning) statistics->name = tier->counters.name;
    TIER_COUNTERS(COPY_COUNTER)
#undef COPY_COUNTER
    purge_log_read_statistics(tier->purge_log, statistics);
}
