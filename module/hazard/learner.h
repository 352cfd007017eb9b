/* The one model that all partitions teach and consult.
 *
 * It learns under a lock, from a sample of the gaps, and a thread that finds the lock taken drops
 * its gap instead of waiting. Predictions take no lock: they read a copy, which is renewed every
 * few gaps. So `struct model` must be plain data that model_predict does not change. With one
 * partition there is neither lock nor copy. */
#pragma once

#include <pthread.h>

#include "base/macros.h"
#include "hazard/model.h"
#include "hazard/throttle.h"

struct learner {
    struct model_copies *copies; /* NULL with one partition */
    _Atomic double watching_since;
    struct throttle throttle;
    _Alignas(CACHE_LINE) pthread_mutex_t lock;
    struct model model;
};

/* False without memory; the learner must be freed all the same. */
bool learner_init(struct learner *learner, unsigned partitions);
void learner_free(struct learner *learner);

/* The bytes that it has allocated. */
size_t learner_memory(const struct learner *learner);

/* As model_predict. The caller holds the lock of the partition with that number. */
void learner_predict(struct learner *learner, unsigned partition, const struct history *history,
                     struct curve *curve);

/* Reports that no request came between the history's `observed` and `age`, and, if `requested`,
 * that one came then. Gaps that are still open must be reported from time to time: they are the
 * only evidence of objects that never return, and without it every hazard would be too high.
 * Returns whether the model learned from it. */
bool learner_observe(struct learner *learner, struct history *history, float age, bool requested,
                     struct random *random, double now);

/* The site was being watched at `time`. */
void learner_note_watching(struct learner *learner, double time);

/* The model itself, to be read or changed until learner_close. */
struct model *learner_open(struct learner *learner);
void learner_close(struct learner *learner);
