/* A conversion from the inside. conversion.c sets it up and lets clients join, and pump.c moves its
 * bytes, on its lane. */
#pragma once

#include "compress/conversion.h"
#include "compress/state.h"

struct conversion {
    /* For any thread. What conversion_progress shows is written before the state that shows it. */
    atomic_uint references;
    _Atomic enum conversion_state state;
    struct compressor *compressor;
    struct object *object; /* or NULL */
    struct recoder_plan plan;
    struct stream result;
    uint32_t stamp;
    bool is_in_vain;
    struct object *rendition;

    /* Under the compressor's lock. */
    struct list link;
    bool is_open; /* others may join, as the result has been kept from its first byte */

    /* For its lane. */
    struct lane *lane;
    struct task task;
    struct event *resume; /* lets other conversions have a turn */
    struct event *hold_timer;
    struct event *stall_timer;
    struct recoder *recoder;
    struct body *body; /* the source, or NULL for the next */
    struct stream_reader source;
    bool has_lost_source; /* its first bytes had gone before it could begin */
    void (*release)(void *owner);
    void *owner;
    uint64_t most_kept;
    struct codec_step step;
    bool is_mid_step;
    bool is_unflushed;
    bool flush_is_due;
    uint64_t taken;
    uint64_t written;
    uint32_t checksum;
};

/* The function of its `task`. The first call starts it, and it ends by itself. */
void pump_run(struct task *task);

/* Ends it as failed, once its lane has stopped. */
void pump_abandon(struct conversion *conversion);

void conversion_release(struct conversion *conversion);
