/* This node's notices, from when they are made until they have come back through the purge log. */
#pragma once

#include "policy/key_table.h"
#include "tier/redis/notice.h"

enum {
    OUTBOX_CAPACITY = 2 * 1024 * 1024,
    OUTBOX_BATCH_BYTES = 16 * 1024, /* a batch ends with the notice that takes it past this */
};

/* Notices are numbered from 1 in the order of their coming. */
struct outbox {
    struct buffer notices;
    uint64_t added;          /* the number of the last */
    uint64_t settled;        /* of the last that has left */
    struct key_table unsent; /* hashes of purges that no batch has held yet */
    char first_room[64];
};

struct outbox_batch {
    struct str notices; /* valid until the outbox changes */
    uint64_t last;      /* the number of the last of them */
};

void outbox_init(struct outbox *outbox);
void outbox_free(struct outbox *outbox);

/* Whether a purge with this hash waits unsent already, so that another would add nothing. If not,
 * the caller is to add it. */
bool outbox_repeats(struct outbox *outbox, uint64_t hash);

/* False if it is full or memory has run out. Call outbox_clear then. */
bool outbox_add(struct outbox *outbox, const struct notice *notice);

/* A short notice can always be added afterwards. */
void outbox_clear(struct outbox *outbox);

/* The oldest notices, which stay until outbox_settle. */
struct outbox_batch outbox_next(struct outbox *outbox);

/* Drops the notices up to number `last`. */
void outbox_settle(struct outbox *outbox, uint64_t last);
