#include "lab/theory/renewal.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_randist.h>
#include <math.h>

#include "lab/theory/numeric.h"

#define UNIFORM_END 2.0
#define MAX_RECURSION_STAGES 64 /* beyond which the incomplete gamma function is quicker */
#define TINY_SURVIVAL 1e-290

enum hazard_trend renewal_trend(const struct source *law)
{
    if (law->arrivals == ARRIVALS_UNIFORM)
        return HAZARD_RISING;
    if (law->arrivals == ARRIVALS_PARETO)
        return HAZARD_FALLING;
    return law->shape > 1 ? HAZARD_RISING : HAZARD_CONSTANT;
}

double renewal_survival(const struct source *law, double age)
{
    if (isinf(age))
        return 0;
    if (law->arrivals == ARRIVALS_PARETO)
        return exp(-law->shape * log1p(age / (law->shape - 1)));
    if (law->arrivals == ARRIVALS_UNIFORM)
        return fmax(0, 1 - age / UNIFORM_END);
    return gsl_cdf_gamma_Q(age, law->shape, 1 / law->shape);
}

/* The share of time for which the last request is at most `age` old; also E[min(gap, age)]. */
static double age_distribution(const struct source *law, double age)
{
    if (isinf(age))
        return 1;
    if (law->arrivals == ARRIVALS_PARETO)
        return -expm1((1 - law->shape) * log1p(age / (law->shape - 1)));
    if (law->arrivals == ARRIVALS_UNIFORM)
        return 1 - pow(renewal_survival(law, age), 2);
    return age * renewal_survival(law, age) + gsl_cdf_gamma_P(age, law->shape + 1, 1 / law->shape);
}

/* The blocking probability of a loss system. */
static double erlang_b(double load, unsigned servers)
{
    double blocked = 1;
    for (unsigned server = 1; server <= servers; server++)
        blocked = load * blocked / (server + load * blocked);
    return blocked;
}

static double gamma_hazard(double shape, double age)
{
    if (isinf(age))
        return shape;
    /* Lemma 1 of "Timer-based pre-fetching for increasing hazard rates". */
    if (shape == floor(shape) && shape <= MAX_RECURSION_STAGES)
        return shape * erlang_b(shape * age, (unsigned)shape - 1);
    if (age == 0)
        return 0;

    double survival = gsl_cdf_gamma_Q(age, shape, 1 / shape);
    if (survival < TINY_SURVIVAL)
        return shape - (shape - 1) / age; /* the first terms of the expansion at infinity */
    return gsl_ran_gamma_pdf(age, shape, 1 / shape) / survival;
}

double renewal_hazard(const struct source *law, double age)
{
    if (law->arrivals == ARRIVALS_PARETO)
        return law->shape / (law->shape - 1 + age);
    if (law->arrivals == ARRIVALS_UNIFORM)
        return age < UNIFORM_END ? 1 / (UNIFORM_END - age) : INFINITY;
    return gamma_hazard(law->shape, age);
}

struct holding renewal_holding(const struct source *law, struct window window)
{
    return (struct holding){
        .window = window,
        .occupancy = age_distribution(law, window.until) - age_distribution(law, window.from),
        .miss = (1 - renewal_survival(law, window.from)) + renewal_survival(law, window.until),
    };
}

struct gamma_level {
    double shape, level;
};

static double gamma_excess(double age, void *context)
{
    const struct gamma_level *target = context;
    return gamma_hazard(target->shape, age) - target->level;
}

static double age_at_hazard(const struct source *law, double level)
{
    if (law->arrivals == ARRIVALS_PARETO)
        return law->shape / level - (law->shape - 1);
    if (law->arrivals == ARRIVALS_UNIFORM)
        return UNIFORM_END - 1 / level;
    return numeric_crossing(gamma_excess, &(struct gamma_level){law->shape, level}, 1);
}

struct window renewal_window_above(const struct source *law, double level)
{
    double first = renewal_hazard(law, 0), last = renewal_hazard(law, INFINITY);
    if (level <= fmin(first, last))
        return WINDOW_ALWAYS;
    if (level >= fmax(first, last))
        return WINDOW_NEVER;
    double age = age_at_hazard(law, level);
    return first > last ? (struct window){0, age} : (struct window){age, INFINITY};
}
