#include "hazard/learner.h"

#include <math.h>
#include <stdlib.h>

#include "base/concurrency.h"

/* A factor remembers about two thousand requests, so more gaps than this would add nothing. */
#define GAPS_A_SECOND 4096

/* The copy is renewed by the first gap that finds it this many gaps or seconds behind. */
#define COPY_GAPS 64
#define COPY_SECONDS 0.05

/* The copy that a partition is reading, if any: a hazard pointer, in the sense of Michael's "Hazard
 * pointers: safe memory reclamation for lock-free objects". */
struct reader {
    _Alignas(CACHE_LINE) struct model *_Atomic copy;
};

struct model_copies {
    struct model *_Atomic current;
    _Alignas(CACHE_LINE) double renewed;
    unsigned gaps_behind;
    unsigned reader_count;
    struct model models[2];
    struct reader readers[];
};

static size_t copies_size(unsigned readers)
{
    return sizeof(struct model_copies) + readers * sizeof(struct reader);
}

/* False if the spare copy is still being read. */
static bool renew_copy(struct model_copies *copies, const struct model *model)
{
    struct model *spare = &copies->models[copies->current == copies->models];
    for (unsigned i = 0; i < copies->reader_count; i++)
        if (copies->readers[i].copy == spare)
            return false;
    *spare = *model;
    copies->current = spare;
    copies->gaps_behind = 0;
    return true;
}

bool learner_init(struct learner *learner, unsigned partitions)
{
    model_init(&learner->model);
    learner->watching_since = learner->model.watching_since;
    throttle_init(&learner->throttle, GAPS_A_SECOND);
    pthread_mutex_init(&learner->lock, NULL);
    if (partitions == 1)
        return true;

    struct model_copies *copies = aligned_alloc(CACHE_LINE, copies_size(partitions));
    if (!copies)
        return false;
    atomic_init(&copies->current, NULL);
    copies->renewed = -INFINITY;
    copies->reader_count = partitions;
    for (unsigned i = 0; i < partitions; i++)
        atomic_init(&copies->readers[i].copy, NULL);
    renew_copy(copies, &learner->model);
    learner->copies = copies;
    return true;
}

void learner_free(struct learner *learner)
{
    pthread_mutex_destroy(&learner->lock);
    free(learner->copies);
}

size_t learner_memory(const struct learner *learner)
{
    return learner->copies ? copies_size(learner->copies->reader_count) : 0;
}

void learner_predict(struct learner *learner, unsigned partition, const struct history *history,
                     struct curve *curve)
{
    struct model_copies *copies = learner->copies;
    if (!copies) {
        model_predict(&learner->model, history, curve);
        return;
    }
    struct reader *reader = &copies->readers[partition];
    struct model *copy;
    do
        reader->copy = copy = copies->current;
    while (copy != copies->current);
    model_predict(copy, history, curve);
    atomic_store_explicit(&reader->copy, NULL, memory_order_release);
}

bool learner_observe(struct learner *learner, struct history *history, float age, bool requested,
                     struct random *random, double now)
{
    float from = history->observed;
    if (age <= from && (!requested || history->skimmed))
        return false;
    history->observed = MAX(from, age);
    history->skimmed = false;

    struct model_copies *copies = learner->copies;
    if (!throttle_passes(&learner->throttle, random, now) ||
        (copies && pthread_mutex_trylock(&learner->lock) != 0))
        return false;
    model_learn(&learner->model, history, from, age, requested);
    if (copies) {
        bool is_behind = ++copies->gaps_behind >= COPY_GAPS || now > copies->renewed + COPY_SECONDS;
        if (is_behind && renew_copy(copies, &learner->model))
            copies->renewed = now;
        pthread_mutex_unlock(&learner->lock);
    }
    return true;
}

void learner_note_watching(struct learner *learner, double time)
{
    if (time >= LOAD_RELAXED(learner->watching_since))
        return;
    struct model *model = learner_open(learner);
    model->watching_since = MIN(model->watching_since, time);
    learner_close(learner);
}

struct model *learner_open(struct learner *learner)
{
    pthread_mutex_lock(&learner->lock);
    return &learner->model;
}

void learner_close(struct learner *learner)
{
    STORE_RELAXED(learner->watching_since, learner->model.watching_since);
    if (learner->copies)
        renew_copy(learner->copies, &learner->model);
    pthread_mutex_unlock(&learner->lock);
}
