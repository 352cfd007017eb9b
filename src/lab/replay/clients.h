/* The clients of a replay: a pool of connections to the proxy, and a count of how each was served.
 */
#pragma once

#include <event2/event.h>

#include "base/address.h"

struct replay_clients;

struct replay_clients_options {
    struct address proxy;
    size_t connections;
    double max_age; /* in real seconds */
};

struct replay_clients_counts {
    uint64_t requests;
    uint64_t hits;   /* the origin had sent the response before the request, and it was fresh */
    uint64_t stale;  /* the same, but it had expired */
    uint64_t errors; /* no response, or not the origin's */
    uint64_t request_bytes;
    uint64_t hit_bytes;
};

/* NULL without memory. Connections are made as they are needed. */
struct replay_clients *replay_clients_create(struct event_base *base,
                                             const struct replay_clients_options *options);

/* Accepts NULL. Abandons the requests that are under way. */
void replay_clients_destroy(struct replay_clients *clients);

/* How many requests are under way. */
size_t replay_clients_busy(const struct replay_clients *clients);

/* Starts a request; a connection must be free. Unless `counted`, only its failure is noted. False
 * without memory. */
bool replay_clients_send(struct replay_clients *clients, const char *path, uint64_t size,
                         bool counted);

const struct replay_clients_counts *replay_clients_counts(const struct replay_clients *clients);

/* Why the first request that failed did, or NULL if none has. */
const char *replay_clients_first_failure(const struct replay_clients *clients);
