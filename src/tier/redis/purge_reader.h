/* Acts on the records of the purge log, and notices any that are missing: see purge_log.h. */
#pragma once

#include "tier/redis/read_positions.h"
#include "tier/redis/state.h"

/* What records have shown. It holds only once the fleet's listener has purged memory. */
struct purge_tidings {
    uint64_t purges;
    uint64_t flushes;
    uint64_t echoed_serial; /* of this node's own last record; 0 for none */
};

struct purge_reader {
    struct fleet *fleet;

    /* A record does not follow the last one read, so the other nodes must be told of that one. */
    void (*found_gap)(struct purge_reader *reader, uint64_t last_read);

    uint64_t held_since; /* as a position; 0 until the first append has shown Redis's clock */
    uint64_t position;   /* of the last record that has been read */
    struct purge_tidings tidings;
    struct read_positions seen;
};

/* `records` is [[id, fields]...]. False if an id is not valid, or goes back. */
bool purge_reader_take(struct purge_reader *reader, const redisReply *records);
