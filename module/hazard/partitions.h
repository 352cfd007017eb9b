/* One instance of the policy. Given the threshold, each object's decisions are its own, so the
 * objects are dealt out by key among partitions, each with its own lock. A thread holds one of
 * those locks at a time. A host that never lets calls overlap gets one partition and no locking. */
#pragma once

#include "hazard/state.h"
#include "policy/concurrent.h"

struct partition {
    _Alignas(CACHE_LINE) pthread_mutex_t lock;
    struct hazard hazard;
    uint64_t memory;

    /* What can be seen without the lock: its state when that was last released. */
    _Alignas(CACHE_LINE) _Atomic double due_at;
    _Atomic double review_at;  /* when the first bound on an index runs out */
    _Atomic float lowest_rank; /* INFINITY if it has nothing to evict */
    atomic_uint present_count;
    atomic_uint absent_count;
};

struct partitions {
    unsigned count;
    _Atomic double memory_price;
    _Atomic double capacity;
    atomic_bool counts_bytes; /* the objective is bytes */
    atomic_uint_least64_t memory;
    _Atomic double due_at; /* no later than any partition's */

    _Alignas(CACHE_LINE) struct eviction_run run; /* for a host that brings none */
    unsigned due_turn;
    struct common common;
    struct partition each[];
};

/* NULL without memory. */
struct partitions *partitions_create(const struct forecache_settings *settings, unsigned count);
void partitions_destroy(struct partitions *partitions);
void partitions_configure(struct partitions *partitions, const struct forecache_settings *settings);

/* As hazard_price. */
double partitions_price(const struct partitions *partitions);

/* When some partition next has something due. It may be early, as concurrent.h allows. */
double partitions_next_due(const struct partitions *partitions);

/* The next partition in turn that has something due, or NULL. For one thread only. */
struct partition *partitions_find_due(struct partitions *partitions, double now);

static inline struct partition *partition_of(struct partitions *partitions, forecache_key key)
{
    /* A key table uses the lower half of the same mix. */
    return &partitions->each[(random_mix(key) >> 32) * partitions->count >> 32];
}

/* Locks a partition and moves its clock on to `now`. */
static inline struct hazard *partition_enter(struct partition *partition, double now)
{
    struct hazard *hazard = &partition->hazard;
    if (hazard->common->is_shared)
        pthread_mutex_lock(&partition->lock);
    hazard->now = MAX(now, hazard->now);
    return hazard;
}

enum partition_change {
    CHANGED_HISTORIES, /* or nothing */
    CHANGED_QUEUES,
    CHANGED_TABLES, /* records have come or gone */
};

/* Shows what has changed, which includes all lesser changes, and unlocks. */
void partition_leave(struct hazard *hazard, enum partition_change change);
