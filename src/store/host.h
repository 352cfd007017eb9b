/* The store as the policy's host. A concurrent policy is called by all threads at once. At any
 * other they take turns, under a lock that spans each whole change: a fill with its evictions, say.
 */
#pragma once

#include "store/state.h"

/* Chooses between the two ways, for the life of the store. */
void host_init(struct store *store, const struct store_settings *settings);

/* Replaces the model, if there is one, by one that has learned nothing. False without memory. */
bool host_create_model(struct store *store);

/* Every use of the policy, and so every change to the contents, stands between one of the next two
 * and host_leave. No other lock of the store may be held at either end. */
void host_enter(struct store *store);

/* False if it would have to wait. */
bool host_try_enter(struct store *store);

/* Also passes on what the policy's new state means for the budget and for the next upkeep, and
 * trims the allocator when that is due. */
void host_leave(struct store *store);

/* As the policy's `stored` and `victim`. */
bool host_track(struct store *store, const struct object *object, struct eviction_run *run,
                double now);
bool host_victim(struct store *store, struct eviction_run *run, double now, uint64_t *id);

uint64_t host_policy_bytes(const struct store *store);

/* When the policy next has something due. From then on, `upkeep` is posted if that comes sooner. */
double host_plan_upkeep(struct store *store);
