#include "store/trim.h"

#include "base/allocator.h"

enum {
    TRIM_STEP = 4 * 1024 * 1024,
    TRIM_STEP_SHARE = 128,
    /* Stranded memory is free up to an amount, a share and what the allocator keeps for each
     * thread. Its charge has a cap. */
    FREE_STRANDED = 8 * 1024 * 1024,
    FREE_STRANDED_SHARE = 32,
    FREE_FOR_A_WORKER = 256 * 1024,
    MOST_STRANDED_SHARE = 3,
};

void trim_plan(struct store *store)
{
    uint64_t step = MAX(TRIM_STEP, store->budget / TRIM_STEP_SHARE);
    store->trim_at = gauge_estimate(&store->departed_bytes) + step;
}

/* As the policy's and the index's records grow, they take the place of objects, which leave holes
 * in pages that stay in use. Charging for those would evict more objects, free no page and strand
 * more, until the charge reached its cap. So what the records have gained since little was stranded
 * is free too. */
static uint64_t allowance_for(struct store *store, uint64_t stranded)
{
    uint64_t budget = store->budget;
    uint64_t allowance =
        FREE_STRANDED + budget / FREE_STRANDED_SHARE + (uint64_t)store->workers * FREE_FOR_A_WORKER;
    uint64_t records = store->policy_bytes + memory_used(&store->tables);
    if (stranded < allowance / 2 || !store->records_bytes_before)
        store->records_bytes_before = records;
    uint64_t gained = difference_or_zero(records, store->records_bytes_before);
    return allowance + MIN(gained, budget / HISTORY_SHARE);
}

void trim_if_due(struct store *store)
{
    uint64_t trim_at = store->trim_at;
    if (gauge_estimate(&store->departed_bytes) < trim_at ||
        !atomic_compare_exchange_strong(&store->trim_at, &trim_at, UINT64_MAX))
        return;
    uint64_t stranded = allocator_trim();
    store->stranded_bytes = difference_or_zero(stranded, allowance_for(store, stranded));
    trim_plan(store);
}

uint64_t trim_stranded(const struct store *store)
{
    uint64_t stranded = store->stranded_bytes, cap = store->budget / MOST_STRANDED_SHARE;
    return MIN(stranded, cap);
}
