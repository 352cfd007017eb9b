/* The store's side of a fetch that has made a claim: what its response means for the object that
 * was there, whether it is kept, and with whom it may be shared. For fetch.c alone, except the
 * first function. */
#pragma once

#include "proxy/fetch.h"

/* Whether a request for a range may have a whole body of this length fetched. */
bool fill_suits_range(uint64_t length);

/* Completes the fetch's answer. Gives up the claim unless the body is to be kept. False for a 304
 * that does not fit the previous object: that is gone now, and the origin must be asked again. */
bool fill_begin(struct fetch *fetch, const struct transfer_head *head);

/* Instead of fill_begin: answers with a complete object from the tier, whose reference it takes
 * over, and offers that to the store. */
void fill_adopt(struct fetch *fetch, struct object *object);

/* Before `count` more bytes are written. Gives up a body that has outgrown its room. */
void fill_grow(struct fetch *fetch, size_t count);

/* Holds off the next refresh of the previous object. */
void fill_note_failure(struct fetch *fetch, bool unreachable);

/* Stores a whole body that was kept, and gives up the claim. */
void fill_end(struct fetch *fetch, bool whole);
