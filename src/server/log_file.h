/* A thread that appends lines to a file, so that nobody else waits for the disk. */
#pragma once

#include "base/error.h"
#include "base/str.h"

struct log_file;

/* It has no file at first, and discards what it is given. */
struct log_file *log_file_create(struct error *error);

/* Writes what waits. If the disk stalls, it gives up and leaves the thread to die with the
 * process. Accepts NULL. */
void log_file_destroy(struct log_file *file);

/* The rest may be called from any thread. */

/* Takes `descriptor`, which may be -1 for no file, and closes the one before. */
void log_file_switch(struct log_file *file, int descriptor);

/* Copies whole lines, or drops them if too many wait already. */
void log_file_append(struct log_file *file, struct str lines);

/* For a line that was lost before it got here. */
void log_file_count_dropped(struct log_file *file, uint64_t lines);

uint64_t log_file_dropped(const struct log_file *file);
