/* What one VCL has asked for with forecache.configure(). */
#pragma once

#include <sys/un.h>

#include "base/error.h"
#include "base/hash.h"

enum {
    MOST_PREFETCH_CONCURRENCY = 256
};

struct settings {
    char listener[sizeof((struct sockaddr_un){0}.sun_path)]; /* IP:PORT, or a path */
    uint64_t budget;                                         /* or FORECACHE_UNLIMITED */
    double prefetch_cost;
    unsigned prefetch_concurrency;
    uint64_t fingerprint; /* the same for equal settings */
};

/* Checks the arguments and fills in `settings`. With a `memory` of 0, the budget follows from the
 * size of Varnish's storage. */
bool settings_init(struct settings *settings, struct str listener, int64_t memory,
                   double prefetch_cost, int64_t prefetch_concurrency, struct error *error);
