/* Joins the proxy to the Redis tier. Without the setting `redis`, proxy->tier is NULL and all of
 * this does nothing. */
#pragma once

#include "proxy/fetch.h"
#include "store/purge.h"

/* Sets proxy->tier, which then applies the other nodes' purges and requests to the store. */
bool fleet_join(struct proxy *proxy, const struct config *config, struct error *error);

/* Once no fetch is left. Returns the time up to which the store reflects the fleet's purges. */
double fleet_leave(struct proxy *proxy);

/* Before the purge is applied to the store. */
void fleet_purge(struct proxy *proxy, const struct purge *purge);

/* The rest are steps of a fetch, in their order. */

/* Asks the tier, which then posts `fetch->consulted`. False to ask the origin at once instead. */
bool fleet_consult(struct fetch *fetch);

/* What the tier found, as a complete object that answers the fetch's request; or NULL. */
struct object *fleet_take(struct fetch *fetch);

/* Whether a body that the policy has refused is to be kept all the same, for the tier. */
bool fleet_wants_body(const struct fetch *fetch, uint64_t length);

/* As the response arrives: stops other nodes from waiting for one that the tier will not get. */
void fleet_review(struct fetch *fetch);

/* What it would cost to get the fetch's object back, as in struct object. */
uint8_t fleet_refetch_percent(const struct fetch *fetch);

/* Hands a complete response to the tier, and gives up the lease. */
void fleet_finish(struct fetch *fetch);
