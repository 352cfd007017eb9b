/* What one node tells the others, in its packed form: see base/packing.h. */
#pragma once

#include "base/packing.h"
#include "tier/redis/fleet.h"

enum {
    PURGE_RECORD_VERSION = 1,
    HISTORY_BATCH_VERSION = 1,
};

/* An item of a record in the purge log. */
struct notice {
    struct fleet_purge purge;

    /* If not 0, there is no purge: the writer has read a record at this position, which the log may
     * since have lost. */
    uint64_t witnessed;
};

void notice_pack(struct buffer *out, const struct notice *notice);

/* False at the end, or on a failure. */
bool notice_unpack(struct unpacker *in, struct notice *notice);

/* An item of a batch of history. */
void request_pack(struct buffer *out, const struct fleet_request *request);
bool request_unpack(struct unpacker *in, struct fleet_request *request);
