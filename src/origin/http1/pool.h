/* One thread's idle connections, and the rules for who may use one again.
 *
 * A connection that has carried a private request never comes back among the shared ones: it stays
 * with that request's pin, in use or idle, or else it is closed. */
#pragma once

#include "origin/http1/connection.h"

enum {
    POOL_BUCKETS = 256
};

struct pool {
    struct origin_connections *set;
    struct list shared[POOL_BUCKETS]; /* by destination; the one that was used last comes first */
    struct list idle;                 /* pinned ones too; the oldest comes first */
    size_t idle_count;
    size_t most_idle;
    struct event sweep;
};

void pool_init(struct pool *pool, struct origin_connections *set, size_t most_idle);

/* Destroys every connection. */
void pool_finish(struct pool *pool);

/* Gives the attempt a connection, idle or new. NULL without memory. */
struct origin_connection *pool_take(struct pool *pool, struct attempt *attempt);

/* Takes it from its attempt, after a whole request and a whole response with nothing behind it. It
 * waits for another if the response and the request allow that, and is discarded if not. */
void pool_put_back(struct origin_connection *connection);

/* Takes it from any attempt, pin or list that has it, and has it closed in its next turn. */
void pool_discard(struct origin_connection *connection);
