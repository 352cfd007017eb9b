/* A figure for /metrics, without labels. Its strings are static. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct metric {
    const char *name; /* after "forecache_" */
    const char *help;
    bool is_gauge; /* it can fall */
    uint64_t value;
};
