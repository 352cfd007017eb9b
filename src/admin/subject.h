/* What an operator's text names. A URL names one key. A bare path stands for that path on the
 * proxy's own address, and on localhost if that is a name for it. Either stands for two if it is
 * not ASCII, which browsers percent-encode and other clients may not. */
#pragma once

#include "admin/call.h"
#include "cache/resource.h"

enum {
    SUBJECT_MOST_KEYS = 4
};

struct subject {
    size_t count;
    struct resource resources[SUBJECT_MOST_KEYS]; /* `route` is NULL where none matches */
    struct buffer keys[SUBJECT_MOST_KEYS];
    struct buffer spellings[SUBJECT_MOST_KEYS]; /* the keys as they would be without query rules */
};

/* It must be freed even on failure. */
bool subject_read(struct subject *subject, const struct call *call, struct str text,
                  struct error *error);

void subject_free(struct subject *subject);
