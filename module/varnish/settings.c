#include "varnish/settings.h"

#include <inttypes.h>

#include "base/address.h"
#include "policy/forecache_policy.h"
#include "varnish/varnishd.h"

enum {
    LEAST_MEMORY = 1024 * 1024,
    /* This share of the storage is left for fetches under way and victims that are still being
     * sent, so that Varnish's own LRU has nothing to do. */
    RESERVE_SHARE = 20,
};

/* A malloc store with no limit reports more than this. */
static const uint64_t BOUNDLESS = 1ULL << 48;

/* FORECACHE_UNLIMITED if the store has no limit or, like `file`, does not tell. */
static uint64_t store_size(const struct stevedore *store)
{
    uint64_t size =
        (uint64_t)VRT_stevedore_used_space(store) + (uint64_t)VRT_stevedore_free_space(store);
    return size == 0 || size >= BOUNDLESS ? FORECACHE_UNLIMITED : size;
}

/* Transient counts only if there is no other store. */
static uint64_t storage_size(void)
{
    const struct stevedore *transient = VRT_stevedore("Transient");
    uint64_t total = 0;
    for (const struct stevedore *store = NULL; STV__iter(&store);) {
        uint64_t size = store == transient ? 0 : store_size(store);
        if (size == FORECACHE_UNLIMITED)
            return size;
        total += size;
    }
    return total ? total : store_size(transient);
}

static bool choose_budget(struct settings *settings, int64_t memory, struct error *error)
{
    uint64_t storage = storage_size();
    if (memory == 0) {
        settings->budget = storage - (storage == FORECACHE_UNLIMITED ? 0 : storage / RESERVE_SHARE);
        return true;
    }
    if (memory < LEAST_MEMORY)
        return error_set(error, "memory must be at least 1MB");
    if ((uint64_t)memory > storage)
        return error_set(error, "memory exceeds Varnish's storage of %" PRIu64 " bytes", storage);
    settings->budget = (uint64_t)memory;
    return true;
}

static bool choose_listener(struct settings *settings, struct str listener, struct error *error)
{
    if (str_starts_with(listener, STR("/"))) {
        if (listener.len >= sizeof settings->listener)
            return error_set(error, "the path is too long for a socket");
        memcpy(settings->listener, listener.ptr, listener.len);
        return true;
    }
    struct address address;
    if (!address_parse(listener, &address, error))
        return false;
    if (address_port(&address) == 0)
        return error_set(error, "the port must not be 0");
    address_format(&address, settings->listener);
    return true;
}

bool settings_init(struct settings *settings, struct str listener, int64_t memory,
                   double prefetch_cost, int64_t prefetch_concurrency, struct error *error)
{
    memset(settings, 0, sizeof *settings); /* the padding too, for the fingerprint */
    if (!choose_listener(settings, listener, error))
        return error_wrap(error, "listener");
    if (!choose_budget(settings, memory, error))
        return false;
    if (!(prefetch_cost >= 0 && prefetch_cost <= 1))
        return error_set(error, "prefetch_cost must be from 0 to 1");
    if (prefetch_concurrency < 1 || prefetch_concurrency > MOST_PREFETCH_CONCURRENCY)
        return error_set(error, "prefetch_concurrency must be from 1 to %d",
                         MOST_PREFETCH_CONCURRENCY);
    settings->prefetch_cost = prefetch_cost;
    settings->prefetch_concurrency = (unsigned)prefetch_concurrency;
    settings->fingerprint =
        hash_bytes(&(struct hash_seed){0}, (struct str){(const char *)settings, sizeof *settings});
    return true;
}
