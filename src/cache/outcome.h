/* How a request was answered, for counters and logs. */
#pragma once

enum outcome {
    OUTCOME_HIT,         /* fresh, from memory */
    OUTCOME_PREFETCHED,  /* the first such hit after a pre-fetch */
    OUTCOME_STALE,       /* from memory, past its freshness */
    OUTCOME_TIER,        /* from the second tier */
    OUTCOME_COLLAPSED,   /* waited for a fetch that was already under way */
    OUTCOME_REVALIDATED, /* from memory, after the origin said 304 */
    OUTCOME_MISS,        /* from the origin */
    OUTCOME_PASS,        /* from the origin, and not cacheable */
    OUTCOME_LOCAL,       /* made here: an error, or the answer to a purge */
    OUTCOME_COUNT,
};

/* In lower case: "hit", "prefetched" and so on. */
const char *outcome_name(enum outcome outcome);
