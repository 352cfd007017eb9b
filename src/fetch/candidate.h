/* Makes the object that a cacheable response is offered to the store as. */
#pragma once

#include "fetch/order.h"
#include "origin/transfer.h"

/* All but its body. `expected` is the variant that the request was thought to select, or empty.
 * `confirmed` is the object that the response renews, or NULL. The result is NULL if the store
 * cannot hold such an object, or without memory. */
struct object *candidate_create(const struct fetch_order *order, struct str expected,
                                const struct object *confirmed, const struct transfer_head *head,
                                const struct http_verdict *verdict);

/* Makes it `prefetchable` if a pre-fetch could stand for the order's request. `response` is its
 * head, or NULL to have that parsed. */
void candidate_allow_prefetch(const struct fetch_order *order, struct object *object,
                              const struct http_response *response);
