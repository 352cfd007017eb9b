/* What recent responses have shown about URLs that the store may hold nothing for. Varnish calls
 * one kind of these "hit-for-miss".
 *
 * The table has a fixed size and forgets freely: a lost note costs a wait or a fetch, never a wrong
 * answer. Any thread may use it. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/macros.h"

struct url_note {
    const char *reason;    /* why the last response was not cacheable, for the operator; or NULL */
    uint64_t length;       /* reached by a long body that declared none; this never expires */
    uint64_t spoilers;     /* the set of request fields that have made a response uncacheable */
    bool unshareable;      /* waiting for another client's fetch would be in vain */
    bool redirects;        /* and that is because the response was a redirect */
    bool fills_for_head;   /* a HEAD has shown that a GET would be stored */
    bool passes_ranges;    /* the body is too long to be fetched whole for a range */
    bool refuses_prefetch; /* a pre-fetch got another kind of answer than clients do */
};

struct url_notes {
    struct url_note_shard {
        _Alignas(CACHE_LINE) pthread_mutex_t lock;
        struct url_note_slot {
            uint64_t hash;
            double until;
            struct url_note note;
        } slots[64];
    } shards[64];
};

/* On zeroed memory. */
void url_notes_init(struct url_notes *notes);
void url_notes_destroy(struct url_notes *notes);

/* All zero if nothing is known. */
struct url_note url_notes_get(struct url_notes *notes, uint64_t url_hash, double now);

void url_notes_set(struct url_notes *notes, uint64_t url_hash, struct url_note note, double now);
