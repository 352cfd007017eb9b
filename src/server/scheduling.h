/* How eagerly the kernel wakes a worker.
 *
 * A woken thread normally takes the core from whatever runs there. If that is a local sender of
 * requests, such as a TLS terminator, the two then change places for every request, and the worker
 * never finds a second one waiting. So while a worker is busy it runs under SCHED_BATCH, and waits
 * for the sender to pause. A quiet worker, which has nothing to batch, goes first as usual, and one
 * with a core to itself is not affected. A policy that the operator has set is left alone. */
#pragma once

#include <event2/event.h>
#include <event2/event_struct.h>
#include <stdbool.h>
#include <stddef.h>

struct scheduling {
    struct event review;
    size_t turns; /* since the last review */
    bool batching;
};

/* On zeroed memory. All later calls are made on the thread that runs `base`. */
void scheduling_init(struct scheduling *scheduling, struct event_base *base);
void scheduling_free(struct scheduling *scheduling);

void scheduling_count(struct scheduling *scheduling, size_t turns);
