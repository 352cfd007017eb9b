/* The two forms of a line in the access log. Whatever a client sent, a line is printable ASCII, and
 * a field cannot end early. */
#pragma once

#include <time.h>

#include "config/config.h"
#include "server/access_log.h"

/* The time as text, which need be worked out only once a second. Start with a zeroed one. */
struct access_stamp {
    time_t second;
    char combined[sizeof "31/Dec/1999:23:59:59"];
    char json[sizeof "1999-12-31T23:59:59"];
};

/* `arrived` is the entry's `started`, by the wall clock. */
void access_line_append(struct buffer *out, enum access_log_format format,
                        const struct access_entry *entry, double arrived,
                        struct access_stamp *stamp);
