/* Taking content out of the store on demand. When store_purge returns, nothing that it covers will
 * be served as fresh again, including what is still being fetched. */
#pragma once

#include "store/store.h"

enum purge_scope {
    PURGE_URL,    /* every variant, under either scheme and with escapes in either case */
    PURGE_PREFIX, /* looks at every object; the empty prefix covers all */
    PURGE_TAG,
};

struct purge {
    enum purge_scope scope;
    struct str text; /* a key, the start of one, or a tag */
    bool soft;       /* makes objects stale instead of removing them */
};

/* Returns how many objects it removed or made stale. */
uint64_t store_purge(struct store *store, const struct purge *purge, double now);
