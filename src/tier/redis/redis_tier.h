/* Joins the proxy to the Redis tier. Without the setting `redis`, proxy->fleet is NULL and all of
 * this does nothing. */
#pragma once

#include "fetch/fetch.h"
#include "store/purge.h"

/* Sets proxy->fleet, which then applies the other nodes' purges and requests to the store. */
bool redis_tier_join(struct proxy *proxy, const struct config *config, struct error *error);

/* Once no fetch is left. Returns the time up to which the store reflects the fleet's purges. */
double redis_tier_leave(struct proxy *proxy);

/* Before the purge is applied to the store. */
void redis_tier_purge(struct proxy *proxy, const struct purge *purge);

/* The rest are steps of a fetch, in their order. */

/* Asks the tier, which then posts `fetch->consulted`. False to ask the origin at once instead. */
bool redis_tier_consult(struct fetch *fetch);

/* What the tier found, as a complete object that answers the fetch's request; or NULL. */
struct object *redis_tier_take(struct fetch *fetch);

/* Whether a body that the policy has refused is to be kept all the same, for the tier. */
bool redis_tier_wants_body(const struct fetch *fetch, uint64_t length);

/* As the response arrives: stops other nodes from waiting for one that the tier will not get. */
void redis_tier_review(struct fetch *fetch);

/* What it would cost to get the fetch's object back, as in struct object. */
uint8_t redis_tier_refetch_percent(const struct fetch *fetch);

/* Hands a complete response to the tier, and gives up the lease. */
void redis_tier_finish(struct fetch *fetch);
