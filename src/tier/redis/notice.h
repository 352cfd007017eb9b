/* What one node tells the others, in its packed form: see base/packing.h. */
#pragma once

#include "base/packing.h"
#include "http/key.h"
#include "tier/redis/fleet.h"

enum {
    PURGE_RECORD_VERSION = 1,
    PURGE_DETAIL_VERSION = 1,
    HISTORY_BATCH_VERSION = 1,
};

/* An item of a record in the purge log. */
struct notice {
    struct fleet_purge purge;

    /* A prefix that covers all that the purge does. It is written after a purge that earlier
     * releases cannot read: one of a long URL by its digest, or one with details. */
    struct str stand_in;

    /* If not 0, there is no purge: the writer has read a record at this position, which the log may
     * since have lost. */
    uint64_t witnessed;
};

/* Whether it has a ban or Varnish's tags. */
bool purge_has_details(const struct fleet_purge *purge);

/* Borrows from `purge` and from `room`. */
struct notice notice_of_purge(const struct fleet_purge *purge, char room[KEY_ABBREVIATION_SIZE]);

void notice_pack(struct buffer *out, const struct notice *notice);

/* False at the end, or on a failure, which includes a kind of purge that is not known. */
bool notice_unpack(struct unpacker *in, struct notice *notice);

/* An item of a batch of history. */
void request_pack(struct buffer *out, const struct fleet_request *request);
bool request_unpack(struct unpacker *in, struct fleet_request *request);
