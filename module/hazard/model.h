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

/* Learns that no request came between the history's `observed` and `age`, and, if `requested`, that
 * one came then. Gaps that are still open must be reported from time to time: they are the only
 * evidence of objects that never return, and without it every hazard would be too high. */
void model_observe(struct model *model, struct history *history, float age, bool requested);
