/* Logs with one JSON object on each line: ours, Caddy's, and what nginx is told to write. The
 * fields are members of that object, or of a member called "request". */
#pragma once

#include "lab/trace/entry.h"

/* False if the line is not a JSON object. The fields point into the line, or, if they had escapes,
 * into `scratch`, which the caller must check for failure. */
bool json_log_split(struct str line, struct buffer *scratch, struct entry *entry);
