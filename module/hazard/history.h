/* All that is remembered of one object's requests, in 40 bytes.
 *
 * Nothing here has a time constant. Every average is over a number of gaps and every comparison is
 * between gaps, so traffic a thousand times faster or slower leaves the same summary, to scale. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* How evenly the visits are spaced. A burst of requests is one visit. */
struct rhythm {
    float period;       /* the mean gap, robust to outliers */
    float last_gap;     /* between the last two visits */
    uint16_t deviation; /* the mean of |gap - period| / period, in 65535ths */
    uint8_t beats;      /* the gaps behind the period */
    uint8_t burst;      /* requests since the one that opened this visit */
};

struct history {
    double last;    /* the time of the last request */
    float observed; /* the age up to which the model has been told of the present gap */
    float visits; /* a decayed count, to which a request that closely follows another adds little */
    float span;   /* the seconds that those visits took, decayed alike */
    float recent_gap; /* the mean of the last few gaps */
    struct rhythm rhythm;
    uint16_t requests;   /* stops at its maximum */
    uint8_t size_bits;   /* the base-2 logarithm of the size */
    uint8_t dissent : 7; /* gaps in a row that were like the one before and unlike the period */
    uint8_t skimmed : 1; /* the model ignores the present gap if it ends before `observed` */
};

struct history history_start(double now);

/* Adds a request. A gap under `instant` seconds is part of a burst, whatever the object's period.
 */
void history_add(struct history *history, double now, float instant);

/* Seconds between visits in the long run; 0 after one request. */
float history_mean_gap(const struct history *history);

float history_deviation(const struct history *history);

/* Whether the visits are more evenly spaced than chance would explain. */
bool history_is_rhythmic(const struct history *history);

/* Whether every field is in its range, for a history that was read from a file. */
bool history_is_valid(const struct history *history);

/* Longer ages count as this: about half a year. */
#define HISTORY_MAX_AGE 0x1.fp23F

static inline float history_age(const struct history *history, double now)
{
    double age = now - history->last;
    return age > 0 ? (float)(age < HISTORY_MAX_AGE ? age : HISTORY_MAX_AGE) : 0;
}
