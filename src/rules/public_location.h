/* Location and Content-Location, where an origin gives an address that only the proxy uses. */
#pragma once

#include "rules/expansion.h"

/* If `reference` names one of the route's origins, writes it to the empty `out` with the scheme and
 * host that the client asked for, and returns true. `sent_host` is the Host that the origin got, or
 * empty for its own. `is_followed` says that the client will repeat its request there. */
bool public_location_write(struct buffer *out, struct str reference, struct str sent_host,
                           bool is_followed, const struct request_context *context);
