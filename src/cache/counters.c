#include "cache/counters.h"

const char *outcome_name(enum outcome outcome)
{
    static const char *const NAMES[OUTCOME_COUNT] = {
        [OUTCOME_HIT] = "hit",
        [OUTCOME_PREFETCHED] = "prefetched",
        [OUTCOME_STALE] = "stale",
        [OUTCOME_TIER] = "tier",
        [OUTCOME_COLLAPSED] = "collapsed",
        [OUTCOME_REVALIDATED] = "revalidated",
        [OUTCOME_MISS] = "miss",
        [OUTCOME_PASS] = "pass",
        [OUTCOME_LOCAL] = "local",
    };
    return NAMES[outcome];
}

void counters_accumulate(struct counters *total, const struct counters *part)
{
    for (int i = 0; i < OUTCOME_COUNT; i++) {
        counter_add(&total->replies[i], part->replies[i]);
        counter_add(&total->body_bytes[i], part->body_bytes[i]);
    }
    for (int i = 0; i < COUNTER_COUNT; i++)
        counter_add(&total->events[i], part->events[i]);
}
