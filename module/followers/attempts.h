/* The last word on every guess, and the record of what guesses have brought.
 *
 * That a client will ask for a URL is not enough: the origin may refuse a pre-fetch, a segment may
 * not exist yet, and the cache may lose the object before its time. So a guess is made only if its
 * chance, times the share of its like that were delivered, repays the cost. */
#pragma once

#include "followers/state.h"

/* Whether the object has to be fetched to be fresh when it is asked for. */
bool attempt_is_needed(const struct predictor *predictor, const struct guess *guess);

/* Has a needed object fetched, or else kept, if that pays. True if a fetch was asked for. */
bool attempt_consider(struct predictor *predictor, const struct guess *guess, bool is_needed,
                      double chance, uint64_t trigger, double now);

/* A client has been given the object. */
void attempt_note_answer(struct predictor *predictor, uint64_t id, const struct answer *answer,
                         double now);
