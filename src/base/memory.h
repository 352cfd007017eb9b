/* The counting allocator. Whatever the byte budget covers is allocated through an account, which
 * is charged what the allocator really set aside, not what was asked for. */
#pragma once

#include <stddef.h>

#include "base/gauge.h"

struct memory_account {
    struct gauge bytes;
};

/* As malloc, calloc and free. A block goes back to the account that it came from. */
void *memory_alloc(struct memory_account *account, size_t size);
void *memory_alloc_zeroed(struct memory_account *account, size_t count, size_t size);
void memory_free(struct memory_account *account, void *block);

/* What an account was charged for `block`. */
size_t memory_size(const void *block);

/* As gauge_estimate. */
static inline size_t memory_used(const struct memory_account *account)
{
    return gauge_estimate(&account->bytes);
}

/* For memory that does not come from malloc, or that moves between accounts. */
static inline void memory_charge(struct memory_account *account, size_t bytes)
{
    gauge_add(&account->bytes, (int64_t)bytes);
}

static inline void memory_refund(struct memory_account *account, size_t bytes)
{
    gauge_add(&account->bytes, -(int64_t)bytes);
}
