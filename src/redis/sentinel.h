/* Follows what the URL's sentinels say of a master.
 *
 * All of them are asked, again and again, and the answer with the highest configuration epoch
 * counts. A sentinel that has missed a failover so misleads nobody, and all nodes of a fleet settle
 * on the same master. While none answers, the last master stands. */
#pragma once

#include "redis/server.h"

struct sentinels;

/* Copied, but what it points to is borrowed. */
struct sentinels_settings {
    const struct redis_url *url;
    const struct redis_network *network;
    const struct redis_counters *counters;

    /* Called from the loop with each answer, which mostly names the same master as before. */
    void (*named)(void *context, const struct redis_endpoint *master);
    void *context;
};

/* NULL without memory. */
struct sentinels *sentinels_create(const struct sentinels_settings *settings);

/* The master has failed, so a sentinel with an older epoch is better than none. */
void sentinels_doubt_master(struct sentinels *sentinels);

/* Accepts NULL. */
void sentinels_destroy(struct sentinels *sentinels);
