/* What an operator's text names. A URL names one key. A bare path stands for that path on the
 * proxy's own address, and on localhost if that is a name for it. */
#pragma once

#include "admin/call.h"
#include "proxy/resource.h"

struct subject {
    size_t count;
    struct resource resources[2]; /* `route` is NULL where none matches */
    struct buffer keys[2];
};

/* It must be freed even on failure. */
bool subject_read(struct subject *subject, const struct call *call, struct str text,
                  struct error *error);

void subject_free(struct subject *subject);
