/* Decides when to fetch an absent object and when to refresh a present one.
 *
 * A plan is only a time at which to think again: the decision is taken then, with the history and
 * the threshold of that moment. A fresh copy needs no thought until it is about to expire, so a hit
 * costs nothing here. */
#pragma once

#include "hazard/state.h"

enum prefetch_decision {
    PREFETCH_NOW,
    PREFETCH_LATER,
    PREFETCH_NEVER, /* or not until the object has been requested again */
};

/* A member has a new copy. */
void prefetch_note_stored(struct hazard *hazard, struct member *member);

/* Settles a member's last pre-fetch. To be called before the request is added to its history. */
void prefetch_note_request(struct hazard *hazard, struct member *member, double time);

/* A member was evicted. Returns whether it is to be fetched back. */
bool prefetch_plan_return(struct hazard *hazard, struct member *member);

/* When a member would be fetched if no request came first; INFINITY if never. */
double prefetch_expected_time(struct hazard *hazard, const struct member *member);

/* For the first member in the plan queue, once its time has come. */
enum prefetch_decision prefetch_decide(struct hazard *hazard, struct member *member);
