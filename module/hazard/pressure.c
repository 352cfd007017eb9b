#include "hazard/pressure.h"

#include <float.h>

/* How many newcomers the means remember, and after how many the surcharges are renewed. */
#define WINDOW 65536U
#define RENEWAL 32U

#define LONGEST_GAP 1e9

/* In bytes a second. */
static float intensity(const struct pressure *pressure, int bin)
{
    return pressure->mean_bytes[bin] / (pressure->mean_seconds[bin] + FLT_EPSILON);
}

/* The longest scale gives the average intensity. A scale's excess is what a stay that long costs
 * beyond its length, so a bin's surcharge is the excess's slope across it. No second is taken to
 * cost less than a later one. */
static void publish(const struct pressure *pressure, struct surcharges *surcharges)
{
    float average = intensity(pressure, BINS - 1) + FLT_MIN;
    float ratio = 1;
    float excess_above = 0;
    float surcharge = 0;
    for (int bin = BINS - 1; bin > 0; bin--) {
        float edge = clock_edges[bin]; /* where the bin starts, and also its width */
        ratio = MAX(ratio, intensity(pressure, bin - 1) / average);
        float excess = (ratio - 1) * edge;
        surcharge = MAX(surcharge, (excess_above - excess) / edge);
        STORE_RELAXED(surcharges->by_bin[bin], surcharge);
        excess_above = excess;
    }
    STORE_RELAXED(surcharges->by_bin[0], surcharge);
}

void pressure_note(struct pressure *pressure, double now, float bytes,
                   struct surcharges *surcharges)
{
    if (pressure->count == 0)
        pressure->last = now;
    float gap = (float)MIN(MAX(now - pressure->last, 0), LONGEST_GAP);
    pressure->last = MAX(now, pressure->last);
    pressure->count = MIN(pressure->count + 1, WINDOW);

    float share = 1 / (float)pressure->count;
    for (int bin = 0; bin < BINS; bin++) {
        /* As in wait_extend, e^x is cut to 1 + x g. */
        float x = gap / clock_edges[bin + 1];
        float g = 1 + x * (1.0F / 2 + x * (1.0F / 6));
        float kept = 1 / (1 + x * g);
        float earlier = pressure->bytes[bin] * kept;
        float seconds = (pressure->seconds[bin] + gap * g) * kept;
        pressure->mean_bytes[bin] += (earlier - pressure->mean_bytes[bin]) * share;
        pressure->mean_seconds[bin] += (seconds - pressure->mean_seconds[bin]) * share;
        pressure->bytes[bin] = earlier + bytes;
        pressure->seconds[bin] = seconds;
    }
    if (++pressure->since_published == RENEWAL) {
        pressure->since_published = 0;
        publish(pressure, surcharges);
    }
}
