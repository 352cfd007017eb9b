/* Objects that are about to be wanted, for a reason that the policy cannot know.
 *
 * If the policy names one as a victim, it is told that the object has gone, but the store holds on
 * to it, and offers it again when its time is up. So this works with any policy. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

struct store;

/* Only the thread that does the upkeep fills and frees a slot. Zeroed, all are free. */
struct reprieves {
    struct reprieve {
        atomic_uint_least64_t id; /* 0 if the slot is free */
        _Atomic double until;
        uint64_t spared_bytes; /* under the change lock of the id's shard */
    } slots[2048];
    atomic_uint_least64_t spared_bytes;
    unsigned count;
    double sweep_at;
};

/* For the next two, the caller has entered the host and holds no shard's lock. */

/* Whether the victim stays. The policy has then been told that it has gone. */
bool reprieve_spare(struct store *store, uint64_t id, double now);

/* Ends the reprieves whose time is up, and returns when to call again. */
double reprieve_sweep(struct store *store, double now);
