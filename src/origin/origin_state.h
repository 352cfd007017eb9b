/* The inside of an origin, for this directory alone. */
#pragma once

#include <stdatomic.h>

#include "origin/endpoints.h"
#include "origin/origin.h"
#include "origin/url.h"

struct origin {
    atomic_uint references;
    struct endpoints endpoints;
    struct tally *tally;
    atomic_uint names_awaited;  /* whose first look-up has not ended */
    atomic_uint doubts;         /* counts the failures that a change of address could explain */
    _Atomic double quiet_until; /* no failure is logged before then */

    /* The background thread's. */
    struct name_watch *name_watches[MAX_ENDPOINTS]; /* by URL; NULL for an IP address */
    struct health *health;

    /* Constant. */
    char *ca_file;
    struct address resolver;
    double connect_timeout;
    double timeout;
    size_t url_count;
    struct origin_url urls[];
};

/* From any thread: takes in news of an address, and tells the operator if that changes its health
 * or is the first failure for a while. `cause` is for bad news. */
void origin_report(struct origin *origin, const struct endpoint *endpoint, enum endpoint_news news,
                   const char *cause);

/* The same for a failure that says nothing of the address's health. */
void origin_complain(struct origin *origin, const struct endpoint *endpoint, const char *cause);
