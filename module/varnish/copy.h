/* A response in Varnish's storage, which Varnish calls an objcore.
 *
 * The module takes no reference. Varnish's expiry thread holds one for as long as a copy is listed,
 * and sends OEV_EXPIRE before it lets go. So a copy that was found listed under some lock stays
 * valid until the handler of that event has taken the same lock. */
#pragma once

#include "base/hash.h"
#include "policy/forecache_policy.h"

struct objcore;
struct worker;

/* Names all the variants that share the result of vcl_hash. */
uint64_t copy_resource(const struct hash_seed *seed, const uint8_t *digest);

/* Names the variant of that resource which `copy` holds. */
forecache_key copy_key(const struct hash_seed *seed, uint64_t resource, struct worker *worker,
                       struct objcore *copy);

/* About what the store has set aside for a complete copy. */
uint64_t copy_size(struct worker *worker, struct objcore *copy);

/* The seconds for which it stays fresh: negative if it is stale. */
double copy_freshness(const struct objcore *copy);

/* Whether OEV_EXPIRE is still to come. */
bool copy_is_listed(const struct objcore *copy);

/* Has Varnish remove it in so many seconds, or when it turns stale if that is sooner. */
void copy_expire(struct objcore *copy, double seconds);
