/* The law of the gaps between an object's requests, for the kinds of source that are renewal
 * processes. They form scale families, so everything here is for a rate of 1: at rate r, age t
 * becomes r * t and the hazard is r * hazard(r * t). The source's own rate is ignored. */
#pragma once

#include "lab/workload.h"

enum hazard_trend {
    HAZARD_CONSTANT,
    HAZARD_FALLING,
    HAZARD_RISING,
};

/* The ages, since an object's last request, at which it is held. Either may be INFINITY. */
struct window {
    double from, until;
};

#define WINDOW_ALWAYS ((struct window){0, INFINITY})
#define WINDOW_NEVER ((struct window){0, 0})

/* What a rule for holding an object comes to in the long run. */
struct holding {
    struct window window;
    double occupancy; /* the share of time that the object is held */
    double miss;      /* the share of its requests that find it absent */
};

enum hazard_trend renewal_trend(const struct source *law);

/* P(gap > age). */
double renewal_survival(const struct source *law, double age);

/* `age` may be INFINITY, and so may the result. */
double renewal_hazard(const struct source *law, double age);

struct holding renewal_holding(const struct source *law, struct window window);

/* The ages at which the hazard is above `level`, which is positive: a TTL if the hazard falls, a
 * pre-fetch timer if it rises. */
struct window renewal_window_above(const struct source *law, double level);
