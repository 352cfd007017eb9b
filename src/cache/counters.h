/* Each worker has its own counters. Only its thread writes them, and any may read. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

#include "cache/outcome.h"

enum counter {
#define COUNTER(identifier, name, meaning) COUNTER_##identifier,
#include "cache/counters.def"
#undef COUNTER
    COUNTER_COUNT,
};

struct counters {
    atomic_uint_least64_t replies[OUTCOME_COUNT];
    atomic_uint_least64_t body_bytes[OUTCOME_COUNT]; /* counted when a reply ends */
    atomic_uint_least64_t events[COUNTER_COUNT];
};

/* With one writer, this needs no locked instruction. */
static inline void counter_add(atomic_uint_least64_t *counter, uint64_t amount)
{
    atomic_store_explicit(counter, atomic_load_explicit(counter, memory_order_relaxed) + amount,
                          memory_order_relaxed);
}

static inline void counters_note(struct counters *counters, enum counter counter)
{
    counter_add(&counters->events[counter], 1);
}

/* Adds `part` to `total`, which is the caller's own. */
void counters_accumulate(struct counters *total, const struct counters *part);
