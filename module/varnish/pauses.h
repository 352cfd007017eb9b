/* The resources that are not to be pre-fetched for now. A pause covers every variant, and outlasts
 * their entries. Not thread-safe. */
#pragma once

#include "policy/key_table.h"

struct pauses {
    struct key_table table;
    uint32_t sweep_position;
};

void pauses_init(struct pauses *pauses);

/* Without memory it does nothing, which leaves the usual wait after a failure. */
void pauses_add(struct pauses *pauses, uint64_t resource, double until);

/* Whether the resource is paused at that time. */
bool pauses_cover(const struct pauses *pauses, uint64_t resource, double time);

/* Looks at up to `count` pauses, and forgets those that are over. */
void pauses_sweep(struct pauses *pauses, uint32_t count, double now);

uint64_t pauses_bytes(const struct pauses *pauses);
