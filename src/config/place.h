/* Where something stands in a conf file. */
#pragma once

#include "config/arena.h"

/* A zeroed place is the command line. */
struct place {
    const char *file;
    unsigned line;
};

/* Puts "file:line: " before the error, and returns false. */
bool place_blame(struct place place, struct error *error);

/* Logs a warning that starts with "file:line: ". */
void place_warn(struct place place, const char *format, ...) PRINTF_LIKE(2, 3);

/* A copy of `path` that, if it was relative, starts at the directory of the place's file. NULL
 * without memory. */
const char *place_resolve(struct place place, struct str path, struct arena *arena,
                          struct error *error);
