#include "hazard/threshold.h"

#include <math.h>
#include <stdbool.h>
#include <stdlib.h>

#include "base/macros.h"

/* The price settles where this share of the victims is worth more. */
#define SHARE_ABOVE 0.2F
#define STEP 0.01F

/* The cache counts as full within this share of the size at which it last evicted. */
#define FULL_MARGIN 0.1F

#define LONGEST_STREAK 1000

/* Stochastic approximation of a quantile, on a logarithmic scale. A streak on one side that is far
 * longer than chance would give means that the price is far off, so the steps grow with it. */
static void observe(struct threshold *threshold, double index)
{
    if (threshold->price < LEAST_PRICE) {
        threshold->price = index;
        threshold->streak = 0;
        return;
    }
    bool above = index > threshold->price;
    int32_t streak = above ? MAX(threshold->streak, 0) + 1 : MIN(threshold->streak, 0) - 1;
    threshold->streak = MIN(MAX(streak, -LONGEST_STREAK), LONGEST_STREAK);

    double other_side = above ? 1 - SHARE_ABOVE : SHARE_ABOVE;
    double excess = abs(streak) * other_side / 2;
    double step = 1 + STEP * other_side * MAX(excess * excess, 1);
    threshold->price =
        above ? MIN(threshold->price * step, index) : MAX(threshold->price / step, index);
}

void threshold_note_victim(struct threshold *threshold, double index, double bytes)
{
    threshold->full_bytes = bytes;
    observe(threshold, index);
}

void threshold_note_refusal(struct threshold *threshold, double bytes)
{
    threshold->full_bytes = bytes;
}

void threshold_note_arrival(struct threshold *threshold, double bytes)
{
    if (fabs(bytes - threshold->full_bytes) > FULL_MARGIN * threshold->full_bytes)
        observe(threshold, 0);
}
