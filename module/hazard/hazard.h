/* The learned policy: it predicts each object's hazard rate, keeps the objects that earn most for
 * their bytes, and fetches those that are about to. docs/policy.md tells how the parts fit. */
#pragma once

#include "policy/concurrent.h"

extern const struct forecache_policy hazard_policy;
extern const struct concurrent_policy hazard_concurrent_policy;
