/* The ways in which an exchange gets its reply. Each is the last thing done for it. */
#pragma once

#include "proxy/exchange_state.h"

/* Hands the server a reply that is complete. */
void deliver(struct exchange *exchange);

/* Ends the reply that has been started, and hands it over. */
void deliver_with_status(struct exchange *exchange, const struct cache_status *status);

/* A stale object, whose reference it takes over. */
void deliver_stale(struct exchange *exchange, struct object *object, const struct form *form,
                   struct cache_status status);

/* The exchange's `text`, as a reply of the proxy's own. `detail` is a token. */
void deliver_text(struct exchange *exchange, int status, const char *type, const char *detail);

/* An error of the proxy's own. `explanation` is a phrase. */
void deliver_error(struct exchange *exchange, int status, const char *detail,
                   const char *explanation);
void deliver_no_memory(struct exchange *exchange);

/* For a request to which its route's redirect applies. */
void deliver_redirect(struct exchange *exchange);

/* A 429, for a client that may try again in so many seconds. */
void deliver_rate_limit(struct exchange *exchange, double retry_after);
