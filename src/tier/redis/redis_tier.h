/* Redis as a tier: joins the store to the fleet (tier/redis/fleet.h), whose purges and requests it
 * then applies to the store. */
#pragma once

#include "config/config.h"
#include "store/purger.h"
#include "tier/redis/fleet.h"
#include "tier/tier.h"

struct redis_tier {
    struct tier tier;
    struct fleet *fleet;
    struct store *store;
    double timeout;
    struct purger *purger;

    /* The fleet's thread's: other nodes' purges on their way to the purger. */
    struct purge_list heard;
    struct buffer heard_tags[2]; /* by whether they are soft */
    struct purge_job *job;
};

/* `held_since` is as in struct fleet_settings. */
struct redis_tier *redis_tier_create(struct store *store, struct purger *purger,
                                     const struct config *config, double held_since,
                                     struct error *error);

/* Once no lookup or recorder is left. Returns the time up to which the store reflects the fleet's
 * purges. */
double redis_tier_destroy(struct redis_tier *redis);
