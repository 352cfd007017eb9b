/* The fleet's purges, in one Redis stream that every node appends to and follows.
 *
 * Each record names the one before it, so a reader notices when the stream has been trimmed past
 * its place, or has lost its end in a restart or failover. The reader then appends, as a witness,
 * the last position that it had read. Whoever hears of a record that it has never read may have
 * missed a purge, and drops all that it holds. A Redis restart that cost nobody a purge so costs no
 * objects.
 */
#pragma once

#include "tier/redis/state.h"

/* NULL without memory. */
struct purge_log *purge_log_create(struct fleet *fleet, double held_since);

/* After the Redis client has been destroyed. Accepts NULL. */
void purge_log_destroy(struct purge_log *log);

/* From any thread, like the next. */
void purge_log_submit(struct purge_log *log, const struct fleet_purge *purge);

void purge_log_read_statistics(const struct purge_log *log, struct fleet_statistics *statistics);
