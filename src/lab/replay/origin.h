/* The origin of a replay: it serves each object of the trace at its size, and counts the fetches.
 *
 * Every response is stamped with the time at which it was sent. A client can so tell a hit from a
 * miss through any proxy, without taking the proxy's word for it. */
#pragma once

#include <event2/event.h>

#include "base/address.h"

/* Its value is a reading of clock_now. */
#define REPLAY_STAMP_FIELD "Replay-Sent"

struct replay_origin;

struct replay_origin_options {
    struct address address;
    uint32_t objects;
    uint64_t max_age; /* in real seconds, as is the latency */
    double latency;
};

struct replay_origin_counts {
    uint64_t fetches;
    uint64_t prefetches; /* the fetches that said they were */
    uint64_t bytes;
};

struct replay_path {
    char text[64];
};

struct replay_origin *replay_origin_create(struct event_base *base,
                                           const struct replay_origin_options *options,
                                           struct error *error);

/* Accepts NULL. */
void replay_origin_destroy(struct replay_origin *origin);

/* Sets the size of the object's next responses, and returns where it is served. Paths differ from
 * one origin to the next, so that nothing which a proxy kept from an earlier replay can hit. */
struct replay_path replay_origin_publish(struct replay_origin *origin, uint32_t object,
                                         uint64_t size);

/* The caller may reset them. */
struct replay_origin_counts *replay_origin_counts(struct replay_origin *origin);
