/* The 103 that each page has, ready for any worker to send. The background thread writes them.
 *
 * The table has a fixed size and forgets freely: a page's next view puts its hints back. */
#pragma once

#include <pthread.h>

#include "base/buffer.h"
#include "base/memory.h"

struct early_hints {
    struct hint_shard {
        _Alignas(CACHE_LINE) pthread_mutex_t lock;
        struct hint *slots[64];
    } shards[64];
    size_t bytes;
};

/* On zeroed memory. */
void early_hints_init(struct early_hints *hints);
void early_hints_destroy(struct early_hints *hints, struct memory_account *account);

/* `head` is as reply.head, or empty to remove the page's. It is left out if all would then take
 * more than `limit` bytes. */
void early_hints_set(struct early_hints *hints, struct memory_account *account, uint64_t page,
                     struct str head, size_t limit);

/* Appends the page's head, if it has one. */
void early_hints_get(struct early_hints *hints, uint64_t page, struct buffer *out);
