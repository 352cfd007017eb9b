/* The hazard policy with its objects dealt out among partitions, for hosts with one thread. */
#pragma once

#include "hazard/hazard.h"

static unsigned partition_count;

static inline void *partitioned_create(const struct forecache_settings *settings)
{
    return hazard_concurrent_policy.create(settings, partition_count);
}

/* Good until the next call. */
static inline const struct forecache_policy *partitioned(unsigned count)
{
    static struct forecache_policy policy;
    partition_count = count;
    policy = hazard_policy;
    if (count > 1)
        policy.create = partitioned_create;
    return &policy;
}
