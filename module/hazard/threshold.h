/* The price of memory that the cache's own evictions reveal, in misses a byte-second.
 *
 * It follows a high quantile of the victims' indices, so that an object which is fetched at this
 * price is seldom evicted before its use. While there is room it falls toward 0. */
#pragma once

#include <stdint.h>

/* A lower price counts as 0: the rent at it could be too small for a float. */
#define LEAST_PRICE 1e-30

struct threshold {
    double price;
    double full_bytes; /* what the cache held when it last had to evict */
    int32_t streak;    /* observations in a row above the price; negative for those below */
};

/* An object with this index had to leave a cache that held `bytes`. */
void threshold_note_victim(struct threshold *threshold, double index, double bytes);

/* A newcomer was refused. That shows the cache to be full, but says little of the price. */
void threshold_note_refusal(struct threshold *threshold, double bytes);

/* An object arrived in a cache that held `bytes`. */
void threshold_note_arrival(struct threshold *threshold, double bytes);
