/* Predicts an object's hazard curve from its history, and learns from what then happens.
 *
 * Age is binned in two ways. The clock layer has a bin for each doubling of age, from half a
 * millisecond to half a year, and serves every object. For an object with a rhythm, the rhythm
 * layer takes over around its period, with bins as narrow as half a percent of it where timers
 * fire. */
#pragma once

#include "hazard/curve.h"
#include "hazard/history.h"
#include "hazard/traits.h"

struct model {
    double watching_since; /* the time of the first request; INFINITY before it */
    struct beliefs beliefs;
    float rhythm_guess[RHYTHM_GRADES][BINS]; /* in requests a period */
};

void model_init(struct model *model);

void model_predict(struct model *model, const struct history *history, struct curve *curve);

/* Learns that no request came between two ages, and, if `requested`, that one came at the end. */
void model_learn(struct model *model, const struct history *history, float from, float age,
                 bool requested);
