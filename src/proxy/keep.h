/* Finds room for a cacheable response's body while it arrives, and hands it to the store.
 *
 * Nothing is evicted for a body until it is known to be wanted: the policy has admitted it, it
 * replaces an object, or several clients wait for it. */
#pragma once

#include "proxy/fetch.h"

/* Once the answer has its object. Sets `keeping`, or gives up. */
void keep_begin(struct fetch *fetch, double now);

/* Before `count` more bytes are written. Gives up a body that has outgrown its room. */
void keep_grow(struct fetch *fetch, size_t count);

/* Stores a whole body that was kept, and releases the claim. */
void keep_end(struct fetch *fetch, bool whole);

/* Releases the claim. From here on the body only passes through. */
void keep_give_up(struct fetch *fetch);

/* Offers the answer's object to the store, in place of the previous one. True if it is held. */
bool keep_offer(struct fetch *fetch, double now);
