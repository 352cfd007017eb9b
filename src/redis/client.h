/* An asynchronous client of one Redis server or of a cluster; it finds out which by asking.
 *
 * It sends each command to the master of its key, follows MOVED and ASK, loads scripts where they
 * are missing, and reads the cluster's map again after any failure. A command that may have been
 * carried out is never repeated. Everything but the counters belongs to the thread that runs
 * `base`. */
#pragma once

#include <stdatomic.h>

#include "base/address.h"
#include "base/redis_url.h"
#include "redis/command.h"

struct event_base;
struct redis;

struct redis_settings {
    struct redis_url url;
    struct address resolver; /* as for lookup_start */
    double timeout;          /* for a reply, and for a connection to be made */
};

struct redis_counters {
    atomic_uint_least64_t *commands;
    atomic_uint_least64_t *errors;
    atomic_uint_least64_t *redirects;
    atomic_uint_least64_t *connection_failures;
};

/* NULL without memory. */
struct redis *redis_create(struct event_base *base, const struct redis_settings *settings,
                           const struct redis_counters *counters);

/* Commands that remain are finished with no reply, and no more are taken. Accepts NULL. */
void redis_destroy(struct redis *redis);

/* If true, the call's `done` will be called once, and not inside this call. False if the server is
 * out of service or too much waits for it. */
bool redis_send(struct redis *redis, const struct redis_call *call);

/* Replaces every connection to the server of `key`. They were made at different times, and so may
 * have come to lead to different servers. `cause` is static, and for the log. */
void redis_reconnect(struct redis *redis, struct str key, const char *cause);
