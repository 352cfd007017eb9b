/* The predictor's host: feeds it what the workers have observed, and hands its guesses to the
 * prefetcher. Everything here runs on the background thread. */
#pragma once

#include "followers/predictor.h"
#include "prefetch/prefetcher.h"
#include "store/state_dir.h"

/* Once the cache has its store, and before any client's worker exists. Without `may_guess` it only
 * learns what Early Hints need. It begins with what `state_dir`, which may be NULL, holds. */
struct guesser *guesser_create(struct cache_worker *worker, struct prefetcher *prefetcher,
                               bool may_guess, struct state_dir *state_dir, struct error *error);

/* After the prefetcher and the clients' workers have been destroyed. Takes NULL too. */
void guesser_destroy(struct guesser *guesser);

/* Applies the settings that are now in force. */
void guesser_configure(struct guesser *guesser);

void guesser_save(const struct guesser *guesser, struct state_dir *state_dir);

const struct predictor *guesser_predictor(const struct guesser *guesser);
