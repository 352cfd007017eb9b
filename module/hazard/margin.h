/* By how much a newcomer must outrank the object that it would displace.
 *
 * The model sees each object alone, but objects are requested together. In a loop, or among the
 * pictures of a page, the newcomer has just had its turn and its rival's is about to come, so to
 * follow the indices would evict each object just before its use.
 *
 * A sample of the close decisions is therefore followed up as duels: whichever of the two is
 * requested first should have had the room. The margin settles where both sides win equally. Where
 * objects are independent it stays at 1. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>

#include "base/concurrency.h"
#include "base/macros.h"
#include "base/random.h"
#include "policy/forecache_policy.h"

/* A decision is close if the ratio of the indices is within this factor of the margin. */
#define MARGIN_CLOSE 1.4

#define MARGIN_SEATS 128U

struct duellist {
    forecache_key key;
    double bulk; /* as member_bulk */
};

struct seat {
    double until; /* the seat is free from then on */
    float stake;  /* the share by which a win moves the margin */
    unsigned rival;
};

struct margin {
    _Atomic float factor;
    _Atomic forecache_key keys[MARGIN_SEATS]; /* each in the seat that it hashes to */
    _Alignas(CACHE_LINE) struct seat seats[MARGIN_SEATS];
};

void margin_init(struct margin *margin);

static inline unsigned margin_seat(forecache_key key)
{
    return (unsigned)(random_mix(key) % MARGIN_SEATS);
}

/* Any thread may ask this, and read the factor. The other calls must not overlap. */
static inline bool margin_may_await(const struct margin *margin, forecache_key key)
{
    return LOAD_RELAXED(margin->keys[margin_seat(key)]) == key;
}

/* Starts a duel if both seats are free. It is a draw at `until`. */
void margin_start_duel(struct margin *margin, struct duellist newcomer, struct duellist rival,
                       double now, double until);

void margin_note_request(struct margin *margin, forecache_key key, double now);
