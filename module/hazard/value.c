#include "hazard/value.h"

#include <math.h>
#include <stdbool.h>

#include "base/macros.h"

/* A wait is followed until its chance of going on is this small. */
#define NEGLIGIBLE 1e-3F

struct keep_index value_keep(const struct curve *curve, const struct terms *terms, float enough)
{
    struct keep_index best = {0, terms->age};
    struct wait wait = WAIT_START;
    float gain = 0;
    float ceiling = INFINITY; /* the least bound that fetching back has set so far */
    float age = terms->age;

    for (int step = curve_step(curve, age); step < curve->steps;) {
        bool fresh = age < terms->expiry;
        float worth = fresh ? 1 : terms->stale_worth;
        float end = fresh ? MIN(curve->edge[step + 1], terms->expiry) : curve->edge[step + 1];
        gain += worth * wait_extend(&wait, curve->hazard[step], end - age);
        step += end == curve->edge[step + 1];
        age = end;

        float per_second = 1 / wait.seconds;
        float rent = MIN(gain * per_second, ceiling);
        if (rent > best.rent)
            best = (struct keep_index){rent, age};
        float saved = MIN(terms->prefetch_cost, worth) * wait.survival;
        ceiling = MIN(ceiling, (gain + saved) * per_second);
        if (best.rent >= MIN(ceiling, enough) || wait.survival < NEGLIGIBLE)
            break;
    }
    return best;
}

float value_lapse(const struct curve *curve, const struct terms *terms, float age, float rent)
{
    for (int step = curve_step(curve, age); step < curve->steps; step++) {
        float from = MAX(curve->edge[step], age);
        if (curve->hazard[step] < rent)
            return from;
        if (curve->edge[step + 1] > terms->expiry &&
            curve->hazard[step] * terms->stale_worth < rent)
            return MAX(from, terms->expiry);
    }
    return INFINITY;
}

/* A miss also fetches, and so renews the freshness. A hit on a copy that has used up a share of its
 * lifetime therefore gains less than 1: it forgoes that share of what a whole lifetime is worth to
 * the requests that follow. With x requests expected in a lifetime, that worth is x / (1 + x), or
 * the price of a pre-fetch if that is less. Returns it by the second. */
static float freshness_rent(const struct curve *curve, const struct terms *terms)
{
    if (isinf(terms->lifetime))
        return 0;
    float x = curve_integral(curve, terms->lifetime / 2, terms->lifetime * 3 / 2);
    return MIN(x / (1 + x), terms->prefetch_cost) / terms->lifetime;
}

/* Whether a copy that arrives at `age`, in `step`, gains more than it costs over its best window,
 * and more than one that arrives a moment later. For Poisson requests and free memory, both hold
 * just when the requests expected in a lifetime reach c / (1 - c). */
static bool fetch_pays(const struct curve *curve, const struct terms *terms, int step, float age,
                       float rent, float wear)
{
    float delay_loses = curve->hazard[step] * (1 - terms->prefetch_cost);
    if (delay_loses < rent)
        return false;

    struct wait wait = WAIT_START;
    float best_gain = 0;
    float delay_wins = 0;
    float stale_at = age + terms->lifetime;
    for (float from = age; step < curve->steps && from < stale_at && wait.survival > NEGLIGIBLE;) {
        float hazard = curve->hazard[step++];
        float end = MIN(curve->edge[step], stale_at);
        wait_extend(&wait, hazard, end - from);
        from = end;

        float chance = 1 - wait.survival;
        float worn = wait.seconds - (end - age) * wait.survival;
        float gain = chance - rent * wait.seconds - wear * worn;
        if (gain <= best_gain)
            continue;
        best_gain = gain;
        delay_wins = rent + wear * chance;
        if (end == stale_at)
            delay_wins += wait.survival * MAX(hazard * (1 - wear * terms->lifetime) - rent, 0);
    }
    return best_gain > terms->prefetch_cost && delay_loses >= delay_wins;
}

float value_fetch_age(const struct curve *curve, const struct terms *terms, float age, float rent)
{
    if (terms->prefetch_cost >= 1)
        return INFINITY;
    float wear = freshness_rent(curve, terms);
    for (int step = curve_step(curve, age); step < curve->steps; step++) {
        float arrival = MAX(curve->edge[step], age);
        if (fetch_pays(curve, terms, step, arrival, rent, wear))
            return arrival;
    }
    return INFINITY;
}
