/* The step between memory and the origin: find a response in the tier, or else get the fleet's
 * lease on fetching it. While another node has the lease, the lookup waits for its result.
 *
 * The thread that starts a lookup makes all calls on it, and ends it with exactly one of
 * fleet_lookup_share, fleet_lookup_pass and fleet_lookup_end. Its task is not posted after that. */
#pragma once

#include "base/mailbox.h"
#include "tier/redis/entry.h"
#include "tier/redis/fleet.h"

struct fleet_lookup;

/* Copied by fleet_lookup_start. */
struct fleet_query {
    struct str key;
    const struct http_request *request; /* chooses among variants */
    struct str variant;                 /* the request's own if that is known, or empty */

    /* By clock_now: only a response that stays fresh beyond this will do. A refresh so rules out
     * the copy that it is to replace. With INFINITY none will. */
    double fresh_beyond;

    bool collapses; /* it may wait for another node's fetch, and take the lease */
};

/* Posts `done` once there is an answer. NULL if the tier is of no use now: go to the origin. */
struct fleet_lookup *fleet_lookup_start(struct fleet *fleet, const struct fleet_query *query,
                                        struct task *done);

/* Once `done` has run: a response that suits the query and that no known purge covers, borrowed
 * until the lookup ends. With NULL, go to the origin, and keep the lookup to hand over the result;
 * other nodes may be waiting for it. */
const struct fleet_entry *fleet_lookup_result(const struct fleet_lookup *lookup);

/* Once `done` has run: copies what the origin sent into the tier. It stays while it is fresh, but
 * for no more than `idle_limit` seconds after it was last read. */
void fleet_lookup_share(struct fleet_lookup *lookup, const struct fleet_entry *entry,
                        double idle_limit);

/* At any time: there will be nothing to share. If the lookup has the lease, the nodes that wait all
 * go to the origin at once, instead of one after another. */
void fleet_lookup_pass(struct fleet_lookup *lookup);

/* At any time: gives up the lease, if there is one, to the next node. Accepts NULL. */
void fleet_lookup_end(struct fleet_lookup *lookup);
