/* Published policies, to compare with. None of them pre-fetches or knows of expiry. */
#pragma once

#include "policy/forecache_policy.h"

extern const struct forecache_policy lru_policy;
