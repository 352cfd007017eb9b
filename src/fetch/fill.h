/* A response on its way into the store: finds room for its body while that arrives, and hands it
 * over.
 *
 * Nothing is evicted for a body until it is known to be wanted: the policy has admitted it, it
 * replaces an object, or several clients wait for it. One that declares no length may prove too
 * large at any byte, so room is made for it only if its URL has shown what length to expect. */
#pragma once

#include "fetch/order.h"
#include "store/claim.h"
#include "store/stream.h"
#include "tier/search.h"

/* A fill holds its claim in all these states but the first and the last, which are final. */
enum fill_state {
    FILL_PASSING,   /* the body only passes through */
    FILL_UNDECIDED, /* the head has yet to come */
    FILL_HOPING,    /* it is kept while the free room lasts, which its length may exceed */
    FILL_GATHERING, /* it is kept, to be offered to the store when it is whole */
    FILL_ADMITTED,  /* the store holds the object already, and waits for the body */
    FILL_STORED,
};

/* Other threads may read `state` and `claim`. The pointers lead to other parts of the same fetch.
 */
struct fill {
    _Atomic enum fill_state state;
    struct claim claim;
    const struct fetch_order *order;
    struct fetch_answer *answer;
    struct stream *stream;
    struct tier_search tiers;

    struct object *previous; /* a reference to the object that it may replace, or NULL */
    bool unconditional;      /* the validators of that have proved to be of no use */
    uint64_t received;       /* bytes of the body */
    uint64_t allowance;      /* of those, how many room is made for if no length was declared */
};

static inline bool fill_has_claim(const struct fill *fill)
{
    return fill->state != FILL_PASSING && fill->state != FILL_STORED;
}

/* Whether the body is being kept for the store, or has been stored. */
static inline bool fill_keeps_body(const struct fill *fill)
{
    enum fill_state state = fill->state;
    return state != FILL_PASSING && state != FILL_UNDECIDED;
}

/* Whether the body has been stored, or is being kept with nothing known to stand in its way. */
bool fill_is_assured(const struct fill *fill);

/* Whether a body of this length, which may be unknown, is fetched whole for a client that wants
 * only part of the response. */
bool fill_suits_part(const struct fetch_order *order, int64_t length);

/* Removes the object that the response has made obsolete, if there is one. */
void fill_remove_previous(struct fill *fill, double now);

/* Once the answer has its object. Starts to keep the body, or gives up. */
void fill_begin(struct fill *fill, double now);

/* Instead of that, for an answer whose object is complete: offers it to the store. */
void fill_adopt(struct fill *fill, double now);

/* Appends to the body, and stops keeping one that has outgrown its room. False without memory. */
bool fill_write(struct fill *fill, struct str bytes);

/* The body is whole. Offers it to the store, if it was kept. */
void fill_complete(struct fill *fill);

/* Releases the claim, and from here on the body only passes through. Harmless if there is no claim,
 * as after the body has been stored. */
void fill_give_up(struct fill *fill);

/* The last call: gives up what is not complete, and offers the tiers what is. */
void fill_finish(struct fill *fill);
