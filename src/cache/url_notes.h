/* What recent responses have shown about URLs that the store may hold nothing for.
 *
 * The table has a fixed size and forgets freely: a lost hint costs a wait or a fetch, never a wrong
 * answer. Any thread may use it. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

struct hint {
    const char *reason;    /* why the last response was not cacheable, for the operator; or NULL */
    uint64_t length;       /* reached by a long body that declared none; this never expires */
    uint64_t spoilers;     /* the set of request fields that have made a response uncacheable */
    bool unshareable;      /* waiting for another client's fetch would be in vain */
    bool passes_ranges;    /* the body is too long to be fetched whole for a range */
    bool refuses_prefetch; /* a pre-fetch got an uncacheable answer where clients do not */
};

struct hints {
    pthread_mutex_t lock;
    struct {
        uint64_t hash;
        double until;
        struct hint hint;
    } slots[4096];
};

void hints_init(struct hints *hints);
void hints_destroy(struct hints *hints);

/* All zero if nothing is known. */
struct hint hints_get(struct hints *hints, uint64_t url_hash, double now);

void hints_set(struct hints *hints, uint64_t url_hash, struct hint hint, double now);
