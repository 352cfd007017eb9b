#include "base/allocator.h"

/* NULL without jemalloc, as under a sanitizer. */
extern int mallctl(const char *name, void *old, size_t *old_size, void *new, size_t new_size)
    __attribute__((weak));
extern size_t nallocx(size_t size, int flags) __attribute__((weak));

/* jemalloc reads this at its start. It spends about 130 bytes on each slab, and would give blocks
 * of these sizes slabs of one page, where their neighbours get three to seven. */
__attribute__((visibility("default"))) const char *malloc_conf =
    "slab_sizes:256-256:4|512-512:4|1024-1024:4|2048-2048:4|4096-4096:4";

static size_t statistic(const char *name)
{
    size_t value = 0, size = sizeof value;
    return mallctl(name, &value, &size, NULL, 0) == 0 ? value : 0;
}

uint64_t allocator_trim(void)
{
    if (!mallctl)
        return 0;
    uint64_t epoch = 1;
    mallctl("arena.4096.purge", NULL, NULL, NULL, 0);   /* 4096 is MALLCTL_ARENAS_ALL */
    mallctl("epoch", NULL, NULL, &epoch, sizeof epoch); /* refreshes the statistics */
    size_t resident = statistic("stats.resident"), allocated = statistic("stats.allocated");
    return resident > allocated ? resident - allocated : 0;
}

size_t allocator_block_size(size_t size)
{
    return nallocx ? nallocx(size, 0) : size;
}
