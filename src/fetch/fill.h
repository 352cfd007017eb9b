/* Finds room for a cacheable response's body while it arrives, and hands it to the store. These
 * are the steps that move a fetch from one keep_state to the next.
 *
 * Nothing is evicted for a body until it is known to be wanted: the policy has admitted it, it
 * replaces an object, or several clients wait for it. One that declares no length may prove too
 * large at any byte, so room is made for it only if its URL has shown what length to expect. */
#pragma once

#include "fetch/fetch.h"

/* Once the answer has its object. Starts to keep the body, or gives up. */
void keep_begin(struct fetch *fetch, double now);

/* Instead of that, for an answer whose object is complete: offers it to the store. */
void keep_adopt(struct fetch *fetch, double now);

/* Before `count` more bytes are written. Gives up a body that has outgrown its room. */
void keep_grow(struct fetch *fetch, size_t count);

/* The body is whole. Offers it to the store, if it was kept. */
void keep_complete(struct fetch *fetch);

/* Releases the claim, and from here on the body only passes through. Harmless if the fetch has no
 * claim, as after the body has been stored. */
void keep_give_up(struct fetch *fetch);

/* Whether the body has been stored, or is being kept with nothing known to stand in its way. */
bool keep_is_assured(const struct fetch *fetch);
