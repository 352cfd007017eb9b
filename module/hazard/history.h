/* All that is remembered of one object's requests, in 40 bytes.
 *
 * Nothing here has a time constant. Every average is over a number of gaps and every comparison is
 * between gaps, so traffic a thousand times faster or slower leaves the same summary, to scale. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct history {
    double last; /* the time of the last request */

    /* How often it is wanted. A request that closely follows another is only part of a visit. */
    float visits;     /* a count that fades */
    float span;       /* the seconds that those visits took, faded alike */
    float recent_gap; /* the mean of the last few gaps */

    /* The age up to which the model has been told of the present gap. */
    float observed;

    /* How evenly it is wanted. A burst of requests is one beat. */
    float period;       /* the mean gap between beats, robust to outliers */
    uint16_t deviation; /* the mean of |gap - period| / period, as a share */
    uint16_t last_gap;  /* between the last two beats, as a short float */
    uint8_t beats;      /* the gaps behind the period */
    uint8_t burst;      /* requests since the one that opened this beat */

    uint16_t burstiness; /* the share of its requests that were no new visit */
    uint16_t requests;   /* stops at its maximum */
    uint8_t size_bits;   /* the base-2 logarithm of its size */
    uint8_t dissent : 3; /* gaps in a row that were like the one before and unlike the period */
    uint8_t skimmed : 1; /* the model ignores the present gap if it ends before `observed` */
    uint8_t novelty : 2; /* of the traffic at the last request, as traits_novelty gives it */
};

/* Longer ages count as this: about half a year. */
#define HISTORY_MAX_AGE 0x1.fp23F

/* The history of an object that is requested for the first time. */
struct history history_start(double now);

/* Adds a request. A gap under `instant` seconds is part of a burst, whatever the period. */
void history_add(struct history *history, double now, float instant);

/* Whether every field is in its range, for a history that was read from a file. */
bool history_is_valid(const struct history *history);

/* Whether the beats are more evenly spaced than chance would explain. */
bool history_is_rhythmic(const struct history *history);

/* Whether it is rhythmic, and has been for many beats. */
bool history_is_established(const struct history *history);

/* A share as a number from 0 to 1. */
static inline float history_share(uint16_t share)
{
    return (float)share * (1.0F / UINT16_MAX);
}

/* The nearest share to a number that is not negative. */
static inline uint16_t history_to_share(float number)
{
    return (uint16_t)((2 * (number < 1 ? number : 1) * UINT16_MAX + 1) / 2);
}

/* Seconds between visits in the long run; 0 after one request. */
static inline float history_mean_gap(const struct history *history)
{
    return history->span / (history->visits > 2 ? history->visits - 1 : 1);
}

static inline float history_age(const struct history *history, double now)
{
    double age = now - history->last;
    return age > 0 ? (float)(age < HISTORY_MAX_AGE ? age : HISTORY_MAX_AGE) : 0;
}
