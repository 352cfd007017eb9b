/* What a hazard curve is worth: when to keep an object, and when to fetch it.
 *
 * A miss costs 1 and a pre-fetch c. Holding the object costs `rent` a second, which is the
 * threshold times its size. Over a window of ages, let P be the chance of a request, S = 1 - P, and
 * E the expected time held. Holding through the window gains P - rent E. For a copy that is
 * present, each second of E is weighted as pressure.h explains. */
#pragma once

#include "hazard/curve.h"
#include "hazard/pressure.h"

/* The terms on which one object is kept and fetched. Ages are in seconds. */
struct terms {
    float age;           /* now */
    float expiry;        /* the age at which the present copy goes stale */
    float stale_worth;   /* of having a stale copy at a request, where a fresh one is worth 1 */
    float lifetime;      /* the freshness that a fetch would bring */
    float prefetch_cost; /* 1 if it cannot be fetched unasked */
    const struct surcharges *surcharges; /* on holding the present copy; may be NULL */
};

struct keep_index {
    float rent;  /* the highest at which keeping it pays */
    float until; /* the age up to which keeping it earns that; the index is no lower before then */
    int step;    /* that holds `until` */
};

/* Keeping through a window must beat two rivals: dropping the object, which it does while
 * rent < P / E, and dropping it to fetch it back at some age inside the window, which it does while
 * rent < (P + c S) / E, taken up to that age. The index is the best window's least bound. It is the
 * hazard itself if that falls or if c is 0, as in the threshold policy of Ferragut, Carrasco and
 * Paganini, and it is Gittins' index if c is 1.
 *
 * Stops looking once the index reaches `enough`. */
struct keep_index value_keep(const struct curve *curve, const struct terms *terms, float enough);

/* The best window at some rent. */
struct surplus {
    float gain;   /* what dropping the object would lose; at most c */
    float chance; /* of a request in it */
};

struct surplus value_surplus(const struct curve *curve, const struct terms *terms, float rent);

/* The first age, from an index's `until` on, at which holding earns less than `rent`; INFINITY if
 * none. */
float value_lapse(const struct curve *curve, const struct terms *terms, struct keep_index index,
                  float rent);

/* The first age, from `age` on, at which a fetched copy should arrive; INFINITY if no fetch pays.
 */
float value_fetch_age(const struct curve *curve, const struct terms *terms, float age, float rent);
