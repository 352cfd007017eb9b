#include "lab/theory/keep_alive.h"

#include <math.h>

#include "lab/figures.h"

/* The paper's window takes no more of the earlier requests than this into account. */
#define REMEMBERED_REQUESTS 200

/* The excess intensity just after request `index`, from that just after the one before. */
static double excite(const struct hawkes *hawkes, double excess, struct series series, size_t index)
{
    excess = hawkes_excite(hawkes, excess, series_gap(series, index));
    if (index < REMEMBERED_REQUESTS)
        return excess;
    double age = series.times[index] - series.times[index - REMEMBERED_REQUESTS];
    return excess - hawkes->jump * exp(-hawkes->decay * age);
}

/* `gap` is INFINITY after the last request. */
static double window_for(const struct keep_alive_rule *rule, double cold_start_cost, double excess,
                         double gap)
{
    if (rule->kind == KEEP_ALIVE_HAWKES)
        return hawkes_window(&rule->hawkes, excess, 1 / cold_start_cost);
    if (rule->kind == KEEP_ALIVE_OFFLINE)
        return gap < cold_start_cost ? gap : 0;
    return rule->ttl;
}

void keep_alive_charge(struct keep_alive_bill *bill, const struct keep_alive_terms *terms,
                       const struct keep_alive_rule *rule, struct series series)
{
    series = series_between(series, terms->from, INFINITY);
    double excess = 0;
    bool warm = false;
    for (size_t i = 0; i < series.count; i++) {
        bill->requests++;
        bill->cold_starts += !warm;

        excess = excite(&rule->hawkes, excess, series, i);
        double gap = i + 1 < series.count ? series_gap(series, i + 1) : INFINITY;
        double window = window_for(rule, terms->cold_start_cost, excess, gap);
        bill->memory_seconds += fmin(fmin(window, gap), terms->until - series.times[i]);
        warm = gap <= window;
    }
}

static bool play(struct simulator *simulator, const struct keep_alive_terms *terms,
                 const struct recording *recording, const bool *chosen, struct error *error)
{
    bool counting = false;
    for (uint32_t i = 0; i < recording->count; i++) {
        const struct recorded_request *request = &recording->requests[i];
        if (!counting && request->time >= terms->from) {
            if (!simulator_advance(simulator, terms->from, error))
                return false;
            simulator_purge(simulator);
            simulator_reset_results(simulator);
            counting = true;
        }
        if ((!chosen || chosen[request->object]) &&
            !simulator_request(simulator, request->time, request->object, 1, error))
            return false;
    }
    return simulator_advance(simulator, terms->until, error);
}

bool keep_alive_simulate(struct keep_alive_bill *bill, const struct keep_alive_terms *terms,
                         const struct forecache_policy *policy, double prefetch_cost,
                         const struct recording *recording, const bool *chosen, struct error *error)
{
    struct simulator_options options = simulator_default_options();
    options.settings.memory_price = 1 / terms->cold_start_cost;
    options.settings.prefetch_cost = prefetch_cost;
    struct simulator *simulator = simulator_create(policy, &options, error);
    bool done = simulator && play(simulator, terms, recording, chosen, error);
    if (done) {
        const struct simulator_results *results = simulator_results(simulator);
        *bill = (struct keep_alive_bill){results->requests, results->requests - results->hits,
                                         results->prefetches, results->byte_seconds};
    }
    simulator_destroy(simulator);
    return done;
}

json_t *keep_alive_row(const char *policy, const struct keep_alive_bill *bill,
                       const struct keep_alive_terms *terms)
{
    double cost = bill->memory_seconds + terms->cold_start_cost * (double)bill->cold_starts;
    const struct figure figures[] = {
        {"policy", json_string(policy)},
        FIGURE_COUNT("requests", bill->requests),
        FIGURE_COUNT("cold_starts", bill->cold_starts),
        FIGURE_COUNT("prefetches", bill->prefetches),
        FIGURE_NUMBER("memory_seconds", bill->memory_seconds),
        FIGURE_NUMBER("mean_cost", cost / (double)bill->requests),
    };
    return figures_as_json(figures, COUNT_OF(figures));
}
