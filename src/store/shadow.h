/* What a plain LRU cache of the same size, without pre-fetching, would have missed.
 *
 * It follows a sample of the objects, chosen by id, in a matching share of the memory (Waldspurger
 * et al., "Efficient MRC Construction with SHARDS"). Only its misses are scaled up, and they are
 * set against the true count of requests: a very popular object then does not sway the estimate by
 * falling in or out of the sample. The store's lock guards it. */
#pragma once

#include "base/list.h"
#include "base/memory.h"
#include "policy/key_table.h"

struct shadow {
    struct key_table places; /* from an id to its entry */
    struct list entries;     /* the least recently used first */
    struct memory_account *account;
    size_t table_bytes; /* what `places` has been charged */

    uint64_t capacity;
    uint64_t bytes;
    unsigned sampling; /* one object in two to this power is followed */

    uint64_t requests;
    uint64_t misses;
};

void shadow_init(struct shadow *shadow, struct memory_account *account, uint64_t capacity);
void shadow_destroy(struct shadow *shadow);

/* Counts a request. Returns true if it was for a followed object of unknown size, which
 * shadow_describe should then give. */
bool shadow_request(struct shadow *shadow, uint64_t id, double now);

/* Tells of a fetch's result. An object that the shadow does not hold is ignored. */
void shadow_describe(struct shadow *shadow, uint64_t id, uint64_t size, double lifetime);

void shadow_forget(struct shadow *shadow, uint64_t id);
