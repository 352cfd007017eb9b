/* The module's thread. It does the tracker's upkeep, and makes each pre-fetch as a HEAD request to
 * Varnish's own listener, which has Varnish fetch and store the whole object.
 *
 * A request proves where it came from with a ticket: an unguessable number that is good only while
 * that request is under way. */
#pragma once

#include "varnish/tracker.h"

/* The field that carries a ticket. It never gets as far as the operator's VCL or a backend. */
#define PRIVATE_FIELD "Forecache"

struct prefetcher;

/* What a pre-fetch is for. */
struct errand {
    uint64_t resource;
    struct outcome outcome;
};

/* It lasts as long as the process. NULL without memory or descriptors. */
struct prefetcher *prefetcher_create(struct VSC_forecache *counters, const struct hash_seed *seed);

/* From any thread, and before the first start. */
void prefetcher_configure(struct prefetcher *prefetcher, const struct settings *settings);

/* These two alternate. Stopping drops the requests under way, and waits for the thread. */
bool prefetcher_start(struct prefetcher *prefetcher, struct tracker *tracker, struct error *error);
void prefetcher_stop(struct prefetcher *prefetcher);

/* From any thread. False unless `ticket` is that of a request under way. */
bool prefetcher_recognise(struct prefetcher *prefetcher, struct str ticket, struct errand *errand);
