/* What a response's head means for the store, for a fetch that has made a claim: whether it is
 * cacheable, what becomes of the object that was there, and with whom it may be shared. */
#pragma once

#include "fetch/fill.h"
#include "origin/transfer.h"

/* Completes the answer, and begins the fill or gives it up. False for a 304 that does not fit the
 * previous object: the origin must be asked again, and the fill is now `unconditional`. */
bool judge_head(struct fill *fill, const struct transfer_head *head);

/* Instead of that: answers with what a tier found, and offers it to the store. */
void judge_tier_answer(struct fill *fill, struct tier_answer found);

/* A pre-fetch has kept clients waiting for too long. Gives up the fill. */
void judge_overdue(struct fill *fill, double now);

/* No response came, or it broke off. */
void judge_failure(struct fill *fill);
