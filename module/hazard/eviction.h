/* Finds a partition's object with the lowest keep index, without computing every index each time.
 *
 * An index changes with age, so each object is filed under a lower bound, together with the time at
 * which that bound runs out. Only objects whose bound has run out, or has come to the front, are
 * looked at again. A hit costs nothing here unless it can lower the index. */
#pragma once

#include <float.h>

#include "hazard/state.h"

/* The rank of a present object that is, for the moment, the last to go. */
#define SET_ASIDE FLT_MAX

/* A present member's facts have changed. */
void eviction_note_stored(struct hazard *hazard, struct member *member);

/* A present member's history has changed. Returns whether it was filed anew. */
bool eviction_note_request(struct hazard *hazard, struct member *member);

/* A member is no candidate for eviction any more. */
void eviction_note_absent(struct hazard *hazard, struct member *member);

/* Sets a member aside until time moves on. */
void eviction_spare(struct hazard *hazard, struct member *member);

/* Files afresh some members whose bounds have run out, or any one member. */
void eviction_review_lapsed(struct hazard *hazard);
void eviction_review_random(struct hazard *hazard);

/* The member with the lowest index, and that index. NULL if there is no candidate. */
struct member *eviction_find_lowest(struct hazard *hazard, double *lowest);

/* A member's index, or at least `enough` if it exceeds that. `until` is when it stops earning
 * `price`. */
double eviction_appraise(const struct hazard *hazard, const struct member *member, double enough,
                         double price, double *until);

/* What keeping a member is expected to save, in misses, beyond the price of its memory: up to its
 * next request, or else over all the gaps through which it would stay. */
double eviction_surplus(const struct hazard *hazard, const struct member *member, double price,
                        bool over_all_gaps);

/* With priced memory: when an object may next fall under the price. Otherwise INFINITY. */
double eviction_next_due(const struct hazard *hazard);

/* Looks at one object whose time has come, and returns it if it is not worth the price. */
struct member *eviction_find_unprofitable(struct hazard *hazard);
