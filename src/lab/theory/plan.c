#include "lab/theory/plan.h"

#include <math.h>
#include <stdlib.h>

#include "lab/theory/exponential_timer.h"
#include "lab/theory/numeric.h"

/* Every plan but the static one hangs on one number, a price of memory in requests a second: the
 * Lagrange multiplier of the capacity, or for Che the inverse of the common timer. */
struct search {
    struct plan *plan;
    enum plan_kind kind;
    double capacity;
    struct exponential_timers *exponential;
};

/* `level` is the price in units of the object's rate. */
static struct holding holding_at(const struct search *search, const struct source *law,
                                 double level)
{
    if (search->kind == PLAN_EXPONENTIAL)
        return exponential_timers_choose(search->exponential, level);
    if (search->kind == PLAN_CHE)
        return renewal_holding(law, (struct window){0, 1 / level});
    return renewal_holding(law, renewal_window_above(law, level));
}

/* Leaves the holdings as they are at `price`. */
static double spare_room(double price, void *context)
{
    const struct search *search = context;
    struct plan *plan = search->plan;
    double spare = search->capacity;
    for (size_t i = 0; i < plan->count; i++) {
        double rate = plan->sources[i].rate;
        struct holding holding = holding_at(search, &plan->sources[i], price / rate);
        holding.window = (struct window){holding.window.from / rate, holding.window.until / rate};
        plan->holdings[i] = holding;
        spare -= holding.occupancy;
    }
    return spare;
}

static bool fill_by_price(struct plan *plan, enum plan_kind kind, uint64_t capacity)
{
    struct search search = {plan, kind, (double)capacity, NULL};
    if (kind == PLAN_EXPONENTIAL &&
        !(search.exponential = exponential_timers_create(plan->sources)))
        return false;
    double price = numeric_crossing(spare_room, &search, plan->sources[capacity].rate);
    bool solved = !isnan(price) && !isnan(spare_room(price, &search));
    plan->threshold = kind == PLAN_CHE ? NAN : price;
    exponential_timers_destroy(search.exponential);
    return solved;
}

static void fill_static(struct plan *plan, uint64_t capacity)
{
    for (size_t i = 0; i < plan->count; i++)
        plan->holdings[i] =
            renewal_holding(&plan->sources[i], i < capacity ? WINDOW_ALWAYS : WINDOW_NEVER);
    plan->threshold = plan->sources[capacity].rate;
}

static bool is_static(enum plan_kind kind, enum hazard_trend trend)
{
    if (kind == PLAN_TTL || kind == PLAN_EXPONENTIAL)
        return trend != HAZARD_FALLING;
    return kind == PLAN_PREFETCH ? trend != HAZARD_RISING : kind == PLAN_STATIC;
}

static void add_up(struct plan *plan, double total_rate)
{
    for (size_t i = 0; i < plan->count; i++) {
        const struct holding *holding = &plan->holdings[i];
        double share = plan->sources[i].rate / total_rate;
        plan->hit_ratio += share * (1 - holding->miss);
        /* Under a pre-fetch timer each gap ends in one fetch, whether early or late. */
        plan->origin_load += share * (holding->window.from > 0 ? 1 : holding->miss);
        plan->occupancy += holding->occupancy;
        plan->occupancy_variance += holding->occupancy * (1 - holding->occupancy);
    }
}

bool plan_check_arrivals(const struct workload *workload, struct error *error)
{
    if (workload->arrivals >= RENEWAL_ARRIVALS)
        return error_set(error,
                         "this needs one law of independent gaps, which %s arrivals lack: "
                         "use poisson, pareto, erlang, uniform or timer",
                         arrivals_names[workload->arrivals]);
    return true;
}

bool plan_solve(struct plan *plan, enum plan_kind kind, const struct workload *workload,
                uint64_t capacity, struct error *error)
{
    *plan = (struct plan){.count = workload->objects};
    if (!plan_check_arrivals(workload, error))
        return false;
    plan->sources = workload_sources(workload);
    plan->holdings = calloc(plan->count, sizeof *plan->holdings);
    if (!plan->sources || !plan->holdings) {
        plan_free(plan);
        return error_set(error, "out of memory");
    }

    if (is_static(kind, renewal_trend(plan->sources))) {
        fill_static(plan, capacity);
    } else if (!fill_by_price(plan, kind, capacity)) {
        plan_free(plan);
        return error_set(error,
                         "found no timers: the parameters are too extreme, or memory is short");
    }
    add_up(plan, workload->rate);
    return true;
}

void plan_free(struct plan *plan)
{
    free(plan->sources);
    free(plan->holdings);
    *plan = (struct plan){0};
}
