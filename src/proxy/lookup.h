/* Decides where an exchange's answer is to come from: the store, a fetch under way, or its own. */
#pragma once

#include "proxy/exchange_state.h"

enum collapsing {
    COLLAPSE_ALLOWED, /* it may share a fetch with others */
    COLLAPSE_NEVER,   /* it neither joins one nor lets its own be joined */
};

/* Replies from the store, or sets the exchange waiting for a fetch. `sibling`, which may be NULL,
 * shows what the URL varies on. */
void lookup_run(struct exchange *exchange, enum collapsing collapsing,
                const struct object *sibling);

/* The same after a fetch whose answer is not for this exchange. */
void lookup_again(struct exchange *exchange);

/* Sends the request on as it is, past the store. `forwarded` says why, as in Cache-Status. */
void lookup_pass(struct exchange *exchange, const char *forwarded);
