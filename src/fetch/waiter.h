/* Request collapsing: of the requests for one variant, the first starts a fetch and the others join
 * it, from any worker. They find it by its claim in the store. */
#pragma once

#include "fetch/fetch.h"

struct fetch_waiter {
    struct fetch *fetch; /* a reference, or NULL */
    struct stream_reader reader;
    struct task task; /* posted when the fetch has news; initialised by the waiter */
};

enum fetch_result {
    FETCH_STARTED,
    FETCH_JOINED,
    FETCH_OUTDATED, /* the store has changed since `previous` was found: look again */
    FETCH_NO_MEMORY,
};

/* Starts a fetch, or joins one that will do. `waiter`, unless NULL, then waits for it. */
enum fetch_result fetch_start(const struct fetch_order *order, const struct fetch_miss *miss,
                              struct fetch_waiter *waiter);

/* Stops waiting and reading. Harmless if the waiter has no fetch. */
void fetch_leave(struct fetch_waiter *waiter);
