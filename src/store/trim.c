#include "store/trim.h"

#include "base/allocator.h"

enum {
    TRIM_STEP = 4 * 1024 * 1024,
    TRIM_STEP_SHARE = 128,
    /* Stranded memory is free up to an amount plus a share, and its charge has a cap. */
    FREE_STRANDED = 8 * 1024 * 1024,
    FREE_STRANDED_SHARE = 32,
    MOST_STRANDED_SHARE = 3,
};

void trim_plan(struct store *store)
{
    uint64_t step = MAX(TRIM_STEP, store->budget / TRIM_STEP_SHARE);
    store->trim_at = gauge_estimate(&store->departed_bytes) + step;
}

void trim_if_due(struct store *store)
{
    uint64_t trim_at = store->trim_at;
    if (gauge_estimate(&store->departed_bytes) < trim_at ||
        !atomic_compare_exchange_strong(&store->trim_at, &trim_at, UINT64_MAX))
        return;
    store->stranded_bytes = allocator_trim();
    trim_plan(store);
}

uint64_t trim_stranded(const struct store *store)
{
    uint64_t budget = store->budget;
    uint64_t allowance = FREE_STRANDED + budget / FREE_STRANDED_SHARE;
    return MIN(difference_or_zero(store->stranded_bytes, allowance), budget / MOST_STRANDED_SHARE);
}
