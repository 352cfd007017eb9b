/* Whatever checks or changes a body on its way is a filter in a chain. Bytes are pushed in at the
 * first, and the last, which has no `next`, takes them to where they are going. All calls on a
 * chain are made by one thread. */
#pragma once

#include "base/str.h"

/* Each kind of filter begins its own structure with this. */
struct filter {
    const struct filter_methods *methods;
    struct filter *next;
};

/* A method that returns false has found the body unusable, and only `destroy` may follow. */
struct filter_methods {
    /* Takes all of `bytes`, which are not empty, and writes what it can make of them to `next`. */
    bool (*write)(struct filter *filter, struct str bytes);

    /* The input is complete: writes what it has held back. May be NULL. */
    bool (*end)(struct filter *filter);

    /* May be NULL. */
    void (*destroy)(struct filter *filter);
};

/* Puts `filter` at the start of the chain. */
static inline void filter_push(struct filter **chain, struct filter *filter)
{
    filter->next = *chain;
    *chain = filter;
}

static inline bool filter_write(struct filter *filter, struct str bytes)
{
    return !bytes.len || filter->methods->write(filter, bytes);
}

/* Ends each filter in turn. False if one finds the body incomplete or damaged. */
bool filter_chain_end(struct filter *chain);

/* Takes NULL too. */
void filter_chain_destroy(struct filter *chain);
