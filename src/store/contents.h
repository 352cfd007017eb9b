/* Objects coming and going, with the index, the tags, the sums and the policy kept in step. The
 * caller has entered the host and, for all but the last, holds the shard's change lock. */
#pragma once

#include "store/state.h"

/* Takes `leaving` out and puts `coming` in, with all the bookkeeping but the policy's. Either may
 * be NULL. The store gives up its reference to the one and takes one to the other. */
void store_swap(struct store *store, struct object *leaving, struct object *coming);

/* As store_swap, telling the policy of `coming`. False if it cannot track it: both are then gone.
 */
bool store_hold(struct store *store, struct object *leaving, struct object *coming,
                struct eviction_run *run, double now);

/* Removes an object or stub for good. */
void store_discard(struct store *store, struct object *object, double now);

/* Removes what the policy has named, and leaves a stub if it plans to fetch it back. Returns the
 * object's size, or 0 if it was not there. */
uint64_t store_evict(struct store *store, uint64_t id, double now);
