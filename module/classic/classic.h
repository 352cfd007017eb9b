/* Published policies, to compare with. None of them pre-fetches or knows of expiry. */
#pragma once

#include "policy/forecache_policy.h"

extern const struct forecache_policy lru_policy;
extern const struct forecache_policy lfu_policy;
extern const struct forecache_policy lfu_all_policy;
extern const struct forecache_policy s3fifo_policy;
extern const struct forecache_policy gdsf_policy;
extern const struct forecache_policy ttl_policy;
extern const struct forecache_policy hawkes_policy;
