/* The store as a file: the policy's model alone, or with its history and the objects.
 * docs/restarts.md gives the format. */
#pragma once

#include <stdio.h>

#include "store/store.h"

struct snapshot_times {
    double now; /* by clock_now */
    double wall;

    /* By clock_now: the objects reflect every purge made in the fleet before this. */
    double heard_until;
};

/* With `whole`, no other thread may be using the store. False if the file or memory failed. */
bool snapshot_write(struct store *store, FILE *file, bool whole, const struct snapshot_times *times,
                    struct error *error);

/* Into a new store that no other thread uses yet. Objects have aged by the wall-clock time since
 * they were written, and `heard_until` is set if there were any. A model of another policy, and an
 * object that cannot be put together, are left out with a warning. On failure the store holds a
 * part, and must be destroyed. */
bool snapshot_read(struct store *store, FILE *file, struct snapshot_times *times,
                   struct error *error);
