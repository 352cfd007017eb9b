/* Tells the other nodes what this one's recorders have collected, and hears what theirs have.
 *
 * Every node reads all that the fleet writes, so the fleet as a whole has a budget. Above it, only
 * a share of the objects is told of, chosen by a hash that all nodes agree on: a rhythm shows in
 * all of an object's requests, and not in some of every object's. */
#pragma once

#include "tier/redis/state.h"

/* NULL without memory. */
struct history *history_create(struct fleet *fleet);

/* After the Redis client has been destroyed. Accepts NULL. */
void history_destroy(struct history *history);

/* From any thread. */
double history_share(const struct history *history);
