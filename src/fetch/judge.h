/* What a response means for the store, for a fetch that has made a claim: whether it is cacheable,
 * what becomes of the object that was there, and with whom it may be shared. */
#pragma once

#include "fetch/fetch.h"

/* Completes the fetch's answer. Gives up the claim unless the body is to be kept. False for a 304
 * that does not fit the previous object: that is gone now, and the origin must be asked again. */
bool fill_begin(struct fetch *fetch, const struct transfer_head *head);

/* Instead of fill_begin: answers with a complete object from the tier, whose reference it takes
 * over, and offers that to the store. */
void fill_adopt(struct fetch *fetch, struct object *object);

/* Holds off the next refresh of the previous object. */
void fill_note_failure(struct fetch *fetch, bool unreachable);
