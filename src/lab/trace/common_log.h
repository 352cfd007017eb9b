/* The Common Log Format, with whatever follows it (as in the Combined format) ignored:
 *
 *   [vhost] client ident user [10/Oct/2000:13:55:36 -0700] "GET /path HTTP/1.1" 200 2326 ... */
#pragma once

#include "lab/trace/entry.h"

enum common_shape {
    COMMON_NOT,
    COMMON_POSSIBLE, /* if no other format or wrapping explains how the line starts */
    COMMON_CERTAIN,
};

/* The fields point into the line. */
enum common_shape common_log_split(struct str line, struct entry *entry);
