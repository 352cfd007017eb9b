/* What the files of the store share. Nothing outside this directory includes it. */
#pragma once

#include "policy/concurrent.h"
#include "store/index.h"
#include "store/reprieve.h"
#include "store/shadow.h"
#include "store/store.h"

enum {
    HISTORY_SHARE = 10 /* of the budget */
};

struct store {
    /* Constant. */
    struct hash_seed seed;
    const struct forecache_policy *policy;
    const struct concurrent_policy *concurrent; /* NULL if threads take turns at the policy */
    unsigned workers;
    unsigned partitions;
    void *model; /* the policy's `self` */
    struct task *upkeep;

    /* Read often and changed seldom. */
    _Alignas(CACHE_LINE) atomic_uint_least64_t budget;
    atomic_uint_least64_t tolerance; /* how far the estimate of each gauge may be off */
    atomic_uint max_variants;
    atomic_bool has_met_varnish_tags;
    atomic_uint_least64_t stranded_bytes;       /* beyond the allowance, at the last trim */
    atomic_uint_least64_t trim_at;              /* when `departed_bytes` reaches this */
    atomic_uint_least64_t records_bytes_before; /* see trim.c */
    _Alignas(CACHE_LINE) atomic_uint_least64_t policy_bytes;
    _Atomic double upkeep_at;
    struct memory_account tables;

    _Alignas(CACHE_LINE) struct memory_account content; /* all objects and bodies, held or not */
    _Alignas(CACHE_LINE) struct gauge held_bytes;       /* of the objects and stubs in the index */
    atomic_uint_least64_t offered_bytes;                /* see struct offer */
    _Alignas(CACHE_LINE) struct gauge stub_bytes;
    struct gauge departed_bytes; /* of all that has ever left the index */
    _Alignas(CACHE_LINE) struct gauge requests;

    _Alignas(CACHE_LINE) pthread_mutex_t policy_lock; /* unused if the policy is concurrent */
    struct forecache_settings policy_settings;

    struct index index;
    struct shadow shadow;
    struct reprieves reprieves;
};

static inline uint32_t store_tag_hash(const struct store *store, struct str tag)
{
    return (uint32_t)hash_bytes(&store->seed, tag);
}

/* For sums that are read one after the other while they change. */
static inline uint64_t difference_or_zero(uint64_t whole, uint64_t part)
{
    return whole > part ? whole - part : 0;
}
