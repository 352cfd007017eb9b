/* The request that a fetch sends to the origin. */
#pragma once

#include "fetch/order.h"
#include "origin/transfer.h"

/* Starts the order's transfer, which is conditional if `previous` is given and has validators. NULL
 * without memory. */
struct transfer *origin_request_send(const struct fetch_order *order, const struct object *previous,
                                     const struct transfer_callbacks *callbacks, void *user);

/* Room for a head that differs from the origin's. It needs no initialising. */
struct public_head {
    struct transfer_head head;
    struct http_field fields[HTTP_MAX_FIELDS];
    struct buffer values[2];
};

/* The head of the answer to that request, with the site's name where the origin has given its own.
 * It may be `head` itself, and is valid until public_head_free. */
const struct transfer_head *public_head_make(struct public_head *room,
                                             const struct fetch_order *order,
                                             const struct transfer_head *head);
void public_head_free(struct public_head *room);
