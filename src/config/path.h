/* A request's path as origins read it, so that no spelling slips past the route meant for it.
 *
 * A reading is never longer than the path, and is appended to `out`. */
#pragma once

#include "base/buffer.h"

/* Whether every reading of the path is the path itself. */
bool path_is_plain(struct str path);

/* As most origins see it: with escapes decoded, and without empty and "." segments. */
void path_read_strictly(struct buffer *out, struct str path);

/* From a strict reading, that of the origins which take a backslash for a slash, or ignore what
 * follows ';' in a segment. */
void path_read_loosely(struct buffer *out, struct str strict);

/* What follows `prefix` and any slash after it, as the path spells it. The whole path if its strict
 * reading does not start with that of `prefix`. */
struct str path_after(struct str path, struct str prefix);

/* What is left of a reading for an origin that decodes first, and only then looks for the end. */
struct str path_cut_early(struct str reading);

/* Whether some origin would find a "." or ".." segment in a strict reading. */
bool path_has_dot_segment(struct str strict);
