/* An asynchronous client of one Redis server, of the master that sentinels name, or of a cluster.
 * Whether a server belongs to a cluster it finds out by asking.
 *
 * It sends each command to the master of its key, follows MOVED and ASK, loads scripts where they
 * are missing, and reads the cluster's map again after any failure. A command that may have been
 * carried out is never repeated. Everything but the counters belongs to the thread that runs
 * `base`. */
#pragma once

#include "redis/server.h"

struct redis;

struct redis_settings {
    struct redis_url url;
    struct redis_tls_files tls_files;
    struct address resolver; /* as for dns_query_start */
    double timeout;          /* for a connection to be made, and for progress towards a reply */
};

/* Fails without memory, or if the files for TLS cannot be used. */
struct redis *redis_create(struct event_base *base, const struct redis_settings *settings,
                           const struct redis_counters *counters, struct error *error);

/* Commands that remain are finished with no reply, and no more are taken. Accepts NULL. */
void redis_destroy(struct redis *redis);

/* If true, the call's `done` will be called once, and not inside this call. False if the server is
 * out of service or too much waits for it. */
bool redis_send(struct redis *redis, const struct redis_call *call);

/* Replaces every connection to the server of `key`. They were made at different times, and so may
 * have come to lead to different servers. `cause` is static, and for the log. */
void redis_reconnect(struct redis *redis, struct str key, const char *cause);
