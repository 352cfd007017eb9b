/* What the files of the compressor share. Nothing outside this directory includes it. */
#pragma once

#include "compress/compressor.h"
#include "compress/lane.h"
#include "compress/recoder.h"

/* The one hard compression that there is at a time. Whoever sets `is_busy` fills in the rest. */
struct hard_job {
    atomic_bool is_busy;
    struct task review; /* these three run in turn */
    struct task work;
    struct task keep;

    struct object *object;
    struct recoder_plan plan;
    size_t length_to_beat;
    uint64_t budget;
    struct body *result;
};

struct compressor {
    struct store *store;
    atomic_bool is_stopping;
    atomic_uint_least64_t counts[COMPRESSOR_COUNTS];
    struct hard_job hard_job;
    struct lane hard_lane;

    pthread_mutex_t lock; /* taken before a stream's */
    struct list conversions;
    uint64_t reserved; /* the sum of their estimates */
    unsigned turn;

    unsigned lane_count;
    struct lane lanes[];
};

static inline bool compressor_find_room(struct compressor *compressor, uint64_t bytes, double now)
{
    return store_has_room(compressor->store, bytes) ||
           store_make_room(compressor->store, bytes, now);
}
