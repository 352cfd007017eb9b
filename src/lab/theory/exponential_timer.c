#include "lab/theory/exponential_timer.h"

#include <gsl/gsl_interp.h>
#include <math.h>
#include <stdlib.h>

#include "lab/theory/numeric.h"

/* The table is even in the logarithm of the timer's rate. Heavy tails need very slow timers. */
#define POINTS 800
#define SLOWEST_LOG_RATE (-68.0)
#define FASTEST_LOG_RATE 12.0

#define NEGLIGIBLE_LOG_AGE (-45.0)
#define LAST_TIMER_MEANS 60.0 /* no timer outlasts this many of its means */

struct exponential_timers {
    double log_rate[POINTS];
    double occupancy[POINTS];
    double margin[POINTS];
    gsl_interp *occupancy_curve;
    gsl_interp *margin_curve;
};

struct transform {
    const struct source *law;
    double rate;
    int moment;
};

static double transform_integrand(double log_age, void *context)
{
    const struct transform *transform = context;
    double age = exp(log_age);
    return exp((transform->moment + 1) * log_age - transform->rate * age) *
           renewal_survival(transform->law, age);
}

/* The integral of age^moment * exp(-rate * age) * survival(age). */
static double laplace(const struct source *law, double rate, int moment)
{
    return numeric_integral(transform_integrand, &(struct transform){law, rate, moment},
                            NEGLIGIBLE_LOG_AGE, log(LAST_TIMER_MEANS / rate));
}

static gsl_interp *curve_through(const double *x, const double *y)
{
    gsl_interp *curve = gsl_interp_alloc(gsl_interp_steffen, POINTS);
    if (curve)
        gsl_interp_init(curve, x, y, POINTS);
    return curve;
}

struct exponential_timers *exponential_timers_create(const struct source *law)
{
    struct exponential_timers *timers = malloc(sizeof *timers);
    if (!timers)
        return NULL;
    for (int i = 0; i < POINTS; i++) {
        timers->log_rate[i] =
            SLOWEST_LOG_RATE + (FASTEST_LOG_RATE - SLOWEST_LOG_RATE) * i / (POINTS - 1);
        double rate = exp(timers->log_rate[i]);
        timers->occupancy[i] = fmin(1, laplace(law, rate, 0));
        timers->margin[i] = timers->occupancy[i] / laplace(law, rate, 1) - rate;
    }
    timers->occupancy_curve = curve_through(timers->log_rate, timers->occupancy);
    timers->margin_curve = curve_through(timers->log_rate, timers->margin);
    if (!timers->occupancy_curve || !timers->margin_curve) {
        exponential_timers_destroy(timers);
        return NULL;
    }
    return timers;
}

void exponential_timers_destroy(struct exponential_timers *timers)
{
    if (!timers)
        return;
    gsl_interp_free(timers->occupancy_curve);
    gsl_interp_free(timers->margin_curve);
    free(timers);
}

struct margin_target {
    const struct exponential_timers *timers;
    double level;
};

static double margin_excess(double log_rate, void *context)
{
    const struct margin_target *target = context;
    const struct exponential_timers *timers = target->timers;
    return gsl_interp_eval(timers->margin_curve, timers->log_rate, timers->margin, log_rate, NULL) -
           target->level;
}

struct holding exponential_timers_choose(const struct exponential_timers *timers, double level)
{
    if (level <= timers->margin[0])
        return (struct holding){WINDOW_ALWAYS, .occupancy = 1};
    if (level >= timers->margin[POINTS - 1])
        return (struct holding){WINDOW_NEVER, .miss = 1};

    size_t below = gsl_interp_bsearch(timers->margin, level, 0, POINTS - 1);
    double log_rate = numeric_root(margin_excess, &(struct margin_target){timers, level},
                                   timers->log_rate[below], timers->log_rate[below + 1]);
    double occupancy = gsl_interp_eval(timers->occupancy_curve, timers->log_rate, timers->occupancy,
                                       log_rate, NULL);
    return (struct holding){{0, exp(-log_rate)}, occupancy, fmin(1, exp(log_rate) * occupancy)};
}
