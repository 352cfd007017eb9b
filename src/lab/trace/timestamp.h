/* The times that logs and traces carry, as whole nanoseconds, so that an instant is the same number
 * however it was written. */
#pragma once

#include "base/str.h"

#define NANOSECONDS INT64_C(1000000000) /* in a second */

/* Reads any of these. A time without a zone is UTC, and a comma may stand for the point.
 *
 *   12.5   1.25e1                    seconds; from 1e11 up, Unix milli-, micro- or nanoseconds
 *   10/Oct/2000:13:55:36 -0700       the Common Log Format, with or without a fraction
 *   2000-10-10T13:55:36.25+02:00     ISO 8601; also with a space for the T, or slashes
 *   10.10.2000 13:55:36              and 10 Oct 2000, but never the ambiguous 10/11/2000
 *
 * False for anything else, and for a time more than 145 years from 1970: the difference of any two
 * results fits in 64 bits. */
bool timestamp_parse(struct str text, int64_t *nanoseconds);
