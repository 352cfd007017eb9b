/* The directory that carries the cache across a restart. It holds two snapshots:
 *
 *   objects   everything; written at a graceful stop, and removed by the next start
 *   model     the policy's model alone; written now and then
 *
 * As `objects` never exists while the cache runs, a crash cannot bring back what was purged.
 * All calls are made on the background thread. */
#pragma once

#include "store/snapshot.h"

struct state_dir;

/* Finds what it can of the faults that state_dir_open would, and writes nothing. Takes NULL too. */
bool state_dir_check(const char *path, struct error *error);

/* Creates the directory if need be, and keeps other processes out of it. */
struct state_dir *state_dir_open(const char *path, struct error *error);

/* Takes NULL too. */
void state_dir_close(struct state_dir *dir);

/* Returns a store from `create` that holds the best that was saved, or NULL if `create` does.
 * Whatever cannot be read is a warning. `heard_until` is as in struct snapshot_times. */
struct store *state_dir_restore(struct state_dir *dir, struct store *(*create)(void *context),
                                void *context, double *heard_until);

/* Both log a failure, and then leave the earlier file as it was. */
void state_dir_save_model(struct state_dir *dir, struct store *store);

/* No other thread may be using the store. */
void state_dir_save_all(struct state_dir *dir, struct store *store, double heard_until);

/* For a file that another part keeps here. A failure is logged, but for a file that is missing. */
void state_dir_write(struct state_dir *dir, const char *name, struct str bytes);
bool state_dir_read(struct state_dir *dir, const char *name, struct buffer *out);
