/* The request that a fetch sends to the origin. */
#pragma once

#include "fetch/order.h"
#include "origin/transfer.h"

/* Starts the order's transfer, which is conditional if `previous` is given and has validators. NULL
 * without memory. */
struct transfer *origin_request_send(const struct fetch_order *order, const struct object *previous,
                                     const struct transfer_callbacks *callbacks, void *user);
