/* The Common Log Format, with whatever follows it (as in the Combined format) ignored:
 *
 *   [vhost] client ident user [10/Oct/2000:13:55:36 -0700] "GET /path HTTP/1.1" 200 2326 ... */
#pragma once

#include "lab/trace/entry.h"

/* False if the line is not of this shape. The fields point into it. */
bool common_log_split(struct str line, struct entry *entry);
