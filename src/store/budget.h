/* How the one byte budget is shared out.
 *
 * The store evicts down to a little under the budget. The reserve lets most fills arrive whole
 * before anything makes way for them, so a response that is refused, cut or too large evicts
 * nothing.
 *
 * No shard has a share of its own. Each thread evicts by its estimate of the common sums, which has
 * all of its own changes, and so it makes the room for what it brings. */
#pragma once

#include "store/state.h"

/* A newcomer on its way in. Other threads must not evict for a large one, since it may be refused,
 * and since they and its own thread would then make its room twice. So its bytes are hidden from
 * them, in `offered_bytes`, and shown as its thread makes room. */
struct offer {
    const struct object *object;
    uint64_t hidden_bytes;
    uint64_t limit; /* on what is held */
    struct eviction_run run;
};

/* The part of the budget that is not held back for fills. */
uint64_t budget_capacity(uint64_t budget);

/* Also tells the gauges how exact to be. */
void budget_set(struct store *store, uint64_t budget);

/* Whether there may be one more fill that is offered before it is written. */
bool budget_admits_early(const struct store *store, const struct object *object);

/* For the rest, the caller has entered the host and holds no shard's lock. */

/* Evicts until the budget also has room for what is in transit and `extra` bytes more. */
void budget_enforce(struct store *store, uint64_t extra, double now);

/* Before the object is held, and before any of its `bytes` that are yet to be allocated are. */
struct offer budget_open_offer(struct store *store, const struct object *object, uint64_t bytes);

/* Once it is held: evicts until it fits or is evicted itself. */
void budget_fit_offer(struct store *store, struct offer *offer, double now);

/* After a body that was allocated for a refused offer has been freed. */
void budget_close_offer(struct store *store, struct offer *offer, double now);
