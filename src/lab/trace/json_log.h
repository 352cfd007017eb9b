/* Logs of JSON objects. The fields are members of the object, or of the objects inside it that the
 * vocabulary looks into. */
#pragma once

#include "lab/trace/entry.h"
#include "lab/trace/vocabulary.h"

/* False if the line is not a JSON object. The fields point into the line, or, if they had escapes,
 * into `scratch`, which the caller must check for failure. */
bool json_log_split(const struct vocabulary *vocabulary, struct str line, struct buffer *scratch,
                    struct entry *entry);

/* How many more objects the line opens than it closes. */
long json_log_nesting(struct str line);
