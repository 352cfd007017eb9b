/* A look inside the store and the policy, for the operator. Visitors run under the store's locks,
 * and what they are shown is theirs only for the call. */
#pragma once

#include "store/store.h"

struct inspection {
    const struct object *object; /* an object or a stub; NULL if only the policy remembers it */
    struct forecache_forecast forecast; /* all NAN if the policy tells nothing */
};

struct inspector {
    void (*visit)(void *context, const struct inspection *inspection);
    void *context;
    double now;
};

/* Every variant at the URL. Without any, the history of the URL itself, if there is one. */
void store_inspect_url(struct store *store, const struct url *url,
                       const struct inspector *inspector);

/* All objects and stubs, or about `limit` of them if there are more. */
void store_inspect_sample(struct store *store, size_t limit, const struct inspector *inspector);

/* Until when the policy would keep an idle object, if memory cost `price_share` of what it does.
 * NAN if it does not say. */
double store_keep_until(struct store *store, uint64_t id, double price_share, double now);

/* The seconds between requests that the policy expects, or NAN. */
double store_mean_gap(struct store *store, uint64_t id, double now);

void store_inspect_curves(struct store *store,
                          void (*visit)(void *context, const struct forecache_curve *curve),
                          void *context);
