/* Taking content out of the store on demand. When a purge returns, nothing that it covers will be
 * served as fresh again, including what is still being fetched.
 *
 * Only a purge by URL is quick enough for a worker, which leaves the others to store/purger.h. They
 * hold no lock for long, and none while a pattern is matched. */
#pragma once

#include "http/purge.h"
#include "store/store.h"

/* Both return how many objects they removed or made stale. */
uint64_t store_purge(struct store *store, const struct purge *purge, double now);
uint64_t store_purge_list(struct store *store, const struct purge_list *list);

/* Whether any response so far has had tags in one of Varnish's fields. */
bool store_has_met_varnish_tags(const struct store *store);
