#include "hazard/value.h"

#include <float.h>
#include <math.h>
#include <stdbool.h>

#include "base/macros.h"

/* A wait is followed until its chance of going on is this small. */
#define NEGLIGIBLE 1e-3F

/* Requests that follow another within this share of a lifetime are served by the same copy, be it
 * old or new, so they add nothing to the worth of renewing it. */
#define OWN_VISIT 0.25F

/* The present copy, held from now up to `age`. */
struct holding {
    struct wait wait;
    int step; /* that holds `age` */
    float age;
    float held;  /* E, weighted */
    float gain;  /* P, with a request for a stale copy at that copy's worth */
    float worth; /* of the copy in the last stretch */
};

static struct holding start_holding(const struct curve *curve, const struct terms *terms)
{
    return (struct holding){
        .wait = WAIT_START, .step = curve_step(curve, terms->age), .age = terms->age};
}

/* Holds on until the hazard or the worth next changes. False if there is no further to go. */
static inline bool hold_longer(struct holding *holding, const struct curve *curve,
                               const struct terms *terms)
{
    if (holding->step == curve->steps || holding->wait.survival < NEGLIGIBLE)
        return false;
    bool fresh = holding->age < terms->expiry;
    float edge = curve->edge[holding->step + 1];
    float end = fresh ? MIN(edge, terms->expiry) : edge;
    holding->worth = fresh ? 1 : terms->stale_worth;
    float waited = holding->wait.seconds;
    holding->gain += holding->worth *
                     wait_extend(&holding->wait, curve->hazard[holding->step], end - holding->age);
    holding->held += (holding->wait.seconds - waited) *
                     pressure_weight(terms->surcharges, curve->edge[holding->step]);
    holding->step += end == edge;
    holding->age = end;
    return true;
}

struct keep_index value_keep(const struct curve *curve, const struct terms *terms, float enough)
{
    float ceiling = INFINITY; /* the least bound that fetching back has set so far */
    struct holding holding = start_holding(curve, terms);
    struct keep_index best = {0, holding.age, holding.step};
    int useful_steps = curve->steps;
    while (holding.step < useful_steps && best.rent < MIN(ceiling, enough) &&
           hold_longer(&holding, curve, terms)) {
        float per_second = 1 / (holding.held + FLT_MIN);
        float rent = MIN(holding.gain * per_second, ceiling);
        if (rent > best.rent)
            best = (struct keep_index){rent, holding.age, holding.step};
        float saved = MIN(terms->prefetch_cost, holding.worth) * holding.wait.survival;
        ceiling = MIN(ceiling, (holding.gain + saved) * per_second);

        /* P / E is a mean of the hazards in the window, so only a higher one can raise it. */
        while (useful_steps > holding.step && curve->hazard[useful_steps - 1] < best.rent)
            useful_steps--;
    }
    return best;
}

struct surplus value_surplus(const struct curve *curve, const struct terms *terms, float rent)
{
    struct surplus best = {0};
    struct holding holding = start_holding(curve, terms);
    while (rent * holding.held < 1 && hold_longer(&holding, curve, terms)) {
        float gain = holding.gain - rent * holding.held;
        if (gain > best.gain)
            best = (struct surplus){gain, holding.gain};
    }
    best.gain = MIN(best.gain, terms->prefetch_cost);
    return best;
}

float value_lapse(const struct curve *curve, const struct terms *terms, struct keep_index index,
                  float rent)
{
    for (int step = index.step; step < curve->steps; step++) {
        float from = MAX(curve->edge[step], index.until);
        float due = rent * pressure_weight(terms->surcharges, curve->edge[step]);
        if (curve->hazard[step] < due)
            return from;
        if (curve->edge[step + 1] > terms->expiry && curve->hazard[step] * terms->stale_worth < due)
            return MAX(from, terms->expiry);
    }
    return INFINITY;
}

/* A miss also fetches, and so renews the freshness. A hit on a copy that has used up a share of its
 * lifetime therefore gains less than 1: it forgoes that share of what a whole lifetime is worth to
 * the requests that follow. That worth is at most the x requests expected in it, and at most the c
 * for which it can be bought. As x is only an estimate, take the mean of that minimum over an
 * exponential doubt about it: x (1 - exp(-c / x)). Returns it by the second. */
static float freshness_rent(const struct curve *curve, const struct terms *terms)
{
    if (isinf(terms->lifetime))
        return 0;
    float x = curve_integral(curve, OWN_VISIT * terms->lifetime, terms->lifetime);
    return -x * expm1f(-terms->prefetch_cost / (x + FLT_MIN)) / terms->lifetime;
}

/* Whether a copy that arrives at `age`, in `step`, gains more than it costs over its best window,
 * and more than one that arrives a moment later. For Poisson requests and free memory, both hold
 * about when the requests expected in a lifetime reach c / (1 - c). */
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
