#include "lab/theory/limit.h"

#include <math.h>

#include "lab/theory/numeric.h"

#define NEGLIGIBLE_LOG_RANK (-60.0)

struct scaled_system {
    const struct source *law;
    double beta, share, threshold;
};

static struct holding holding_at(const struct scaled_system *system, double log_rank)
{
    double level = system->threshold * exp(system->beta * log_rank);
    return renewal_holding(system->law, renewal_window_above(system->law, level));
}

/* Both densities are over the logarithm of the rank, which tames the popular end. */
static double occupancy_density(double log_rank, void *context)
{
    return exp(log_rank) * holding_at(context, log_rank).occupancy;
}

static double miss_density(double log_rank, void *context)
{
    const struct scaled_system *system = context;
    double miss = holding_at(system, log_rank).miss;
    return miss > 0 ? exp((1 - system->beta) * log_rank) * miss : 0;
}

static double spare_share(double threshold, void *context)
{
    struct scaled_system *system = context;
    system->threshold = threshold;
    return system->share - numeric_integral(occupancy_density, system, NEGLIGIBLE_LOG_RANK, 0);
}

struct large_scale large_scale_solve(const struct source *law, double beta, double share)
{
    struct large_scale limit = {.threshold = pow(share, -beta)};
    if (renewal_trend(law) == HAZARD_CONSTANT) {
        limit.miss_rate = beta == 1 ? -log(share) : (1 - pow(share, 1 - beta)) / (1 - beta);
    } else {
        struct scaled_system system = {law, beta, share, 0};
        limit.threshold = numeric_crossing(spare_share, &system, limit.threshold);
        if (isnan(limit.threshold))
            return (struct large_scale){NAN, NAN, NAN};
        system.threshold = limit.threshold;
        limit.miss_rate = numeric_integral(miss_density, &system, NEGLIGIBLE_LOG_RANK, 0);
    }
    /* The mean rate is 1 / (1 - beta), or infinite. */
    limit.hit_ratio = 1 - limit.miss_rate * fmax(0, 1 - beta);
    return limit;
}

struct fluid fluid_solve(double alpha, double beta, double share)
{
    double exponent = beta * (alpha - 1);
    struct fluid fluid = {
        .exponent = exponent,
        .critical_share = exponent / (1 + exponent),
        .static_hit_ratio = fmin(1, pow(share, 1 - beta)),
    };
    if (share < fluid.critical_share) {
        fluid.stored_share = share / fluid.critical_share;
        fluid.kappa = pow(fluid.stored_share, -exponent);
        fluid.hit_ratio =
            pow(fluid.stored_share, 1 - beta) * alpha * beta / (alpha * beta + 1 - beta);
        fluid.variance = share / (2 * exponent + 1);
    } else {
        fluid.stored_share = 1;
        fluid.kappa = (1 - share) * (1 + exponent);
        fluid.hit_ratio = 1 - (1 - beta) * (1 - share) * pow(fluid.kappa, 1 / (alpha - 1));
        fluid.variance = 1 - share - pow(fluid.kappa, 2) / (2 * exponent + 1);
    }
    if (beta >= 1)
        fluid.hit_ratio = 1;
    return fluid;
}

double fluid_occupancy(const struct fluid *fluid, double rank)
{
    return fmax(0, 1 - fluid->kappa * pow(rank, fluid->exponent));
}

double fluid_corrected_hit_ratio(const struct fluid *fluid, double beta, double objects)
{
    double scale = pow(2 * objects, 1 - beta);
    return (scale * fluid->hit_ratio - (1 + beta) * pow(2, -beta)) / (scale - 1);
}
