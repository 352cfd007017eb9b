/* One request to the tiers and the origin, and the response on its way to the store and to clients.
 *
 * A fetch belongs to the cache, not to the client that started it: it runs on the worker that
 * started it for as long as it has a reader or may be stored. Exchanges on any worker wait for it
 * as readers of its stream: see fetch/waiter.h. */
#pragma once

#include "fetch/fill.h"
#include "filter/length.h"

struct fetch {
    /* For any thread. */
    atomic_uint references;
    atomic_bool answered;
    struct fetch_order order;   /* constant */
    struct fetch_answer answer; /* constant once it is `answered` */
    struct stream stream;       /* the body */
    struct buffer trailers;     /* constant once the stream has ended */
    struct fill fill;

    /* For its worker, which is also that of the exchange that started it. */
    struct list link;
    struct buffer interims; /* heads, each ended by an empty line */
    struct transfer *transfer;
    bool collapses;
    bool uploaded; /* the transfer has the whole request */
    bool deserted; /* it counts among the cache's `deserted_fetches` */

    struct filter *filters; /* the first of the chain that ends in `sink` */
    struct length_filter length_filter;
    struct filter sink;

    struct task tier_done;
    struct task readers_moved;
    struct event *stall_timer; /* looks for readers that hold the others up */

    char text[]; /* the key and the variant */
};

/* With one reference, and not yet running. NULL without memory. */
struct fetch *fetch_create(const struct fetch_order *order, const struct fetch_miss *miss);

static inline void fetch_retain(struct fetch *fetch)
{
    atomic_fetch_add_explicit(&fetch->references, 1, memory_order_relaxed);
}

void fetch_release(struct fetch *fetch);

static inline bool fetch_is_answered(const struct fetch *fetch)
{
    return atomic_load_explicit(&fetch->answered, memory_order_acquire);
}
