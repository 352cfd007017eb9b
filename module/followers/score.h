/* The two kinds of evidence that all guesses rest on. */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stdint.h>

/* How often something came true, with older trials fading. A trial counts as a failure from its
 * start until it succeeds, so a burst of wrong guesses stops before any of them has timed out. */
struct score {
    float trials;
    float successes;
};

/* `memory` is about how many trials count. */
static inline void score_try(struct score *score, double weight, double memory)
{
    double kept = 1 - weight / memory;
    score->trials = (float)(score->trials * kept + weight);
    score->successes = (float)(score->successes * kept);
}

static inline void score_succeed(struct score *score, double weight)
{
    score->successes = (float)fmax(fmin(score->successes + weight, score->trials), 0);
}

/* The chance of success, where `prior` counts for `weight` trials. */
static inline double score_chance(struct score score, double prior, double weight)
{
    return (score.successes + weight * prior) / (score.trials + weight);
}

static inline double log_odds_of(double chance)
{
    chance = fmin(fmax(chance, 0.002), 0.998);
    return log(chance / (1 - chance));
}

static inline double chance_of(double log_odds)
{
    return 1 / (1 + exp(-log_odds));
}

enum {
    WITNESSES_TO_GUESS = 2,
    WITNESSES_TO_HINT = 3, /* no more are counted */
};

/* How many different addresses have shown something. */
struct witnesses {
    uint16_t latest;
    uint16_t earlier;
    uint8_t count;
};

/* Two addresses in 65,536 pass for one, which only delays belief. */
static inline uint16_t witness_mark(uint64_t witness)
{
    return (uint16_t)(witness >> 48 ? witness >> 48 : 1);
}

static inline bool witnesses_end_with(const struct witnesses *witnesses, uint64_t witness)
{
    return witnesses->latest == witness_mark(witness);
}

static inline void witnesses_add(struct witnesses *witnesses, uint64_t witness)
{
    if (witnesses_end_with(witnesses, witness))
        return;
    /* Marks are not saved, so the first after a restart may be one that has been counted. */
    bool is_new =
        witnesses->earlier != witness_mark(witness) && (witnesses->count < 2 || witnesses->earlier);
    if (is_new && witnesses->count < WITNESSES_TO_HINT)
        witnesses->count++;
    witnesses->earlier = witnesses->latest;
    witnesses->latest = witness_mark(witness);
}
