/* forecache-lab solve: the papers' equations, for distributions that are known. */
#include <math.h>
#include <stdlib.h>

#include "lab/commands.h"
#include "lab/figures.h"
#include "lab/theory/limit.h"
#include "lab/theory/plan.h"
#include "lab/theory/scenario.h"
#include "lab/theory/subcommands.h"

#define MAX_PROFILE_POINTS 1e6

static json_t *timers_as_json(const struct plan *plan)
{
    json_t *table = json_array();
    for (size_t i = 0; i < plan->count; i++) {
        const struct holding *holding = &plan->holdings[i];
        const struct figure row[] = {
            FIGURE_COUNT("rank", i + 1),
            FIGURE_NUMBER("rate", plan->sources[i].rate),
            FIGURE_NUMBER("from", holding->window.from),
            FIGURE_NUMBER("until", holding->window.until),
            FIGURE_NUMBER("occupancy", holding->occupancy),
            FIGURE_NUMBER("hit_ratio", 1 - holding->miss),
        };
        table = figures_add_row(table, figures_as_json(row, COUNT_OF(row)));
    }
    return table;
}

static json_t *plan_as_json(const struct plan *plan, enum plan_kind kind)
{
    size_t stored = 0;
    for (size_t i = 0; i < plan->count; i++)
        stored += plan->holdings[i].occupancy > 0;
    const struct figure figures[] = {
        FIGURE_NUMBER("hit_ratio", plan->hit_ratio),
        FIGURE_NUMBER("origin_load", plan->origin_load),
        FIGURE_NUMBER("occupancy", plan->occupancy),
        FIGURE_NUMBER("occupancy_variance", plan->occupancy_variance),
        FIGURE_COUNT("objects_ever_stored", stored),
    };
    json_t *results = figures_as_json(figures, COUNT_OF(figures));
    if (kind == PLAN_CHE)
        return figures_attach(results, "characteristic_time",
                              figures_number(plan->holdings[0].window.until));
    return figures_attach(results, "threshold", figures_number(plan->threshold));
}

static bool solve_plan(struct invocation *call, enum plan_kind kind, struct error *error)
{
    bool timers = false;
    const struct command_option own = {"timers", NULL, "list the ages at which each object is held",
                                       .flag = &timers};
    struct scenario scenario =
        scenario_parse(call, SCENARIO_LAW SCENARIO_CATALOGUE "rate", &own, 1);
    struct plan plan;
    if (!plan_solve(&plan, kind, &scenario.workload, scenario.capacity, error))
        return false;
    json_t *results = plan_as_json(&plan, kind);
    if (timers)
        results = figures_attach(results, "timers", timers_as_json(&plan));
    plan_free(&plan);
    return figures_print(results, scenario.json, error);
}

static bool solve_static(struct invocation *call, struct error *error)
{
    return solve_plan(call, PLAN_STATIC, error);
}

static bool solve_ttl(struct invocation *call, struct error *error)
{
    return solve_plan(call, PLAN_TTL, error);
}

static bool solve_prefetch(struct invocation *call, struct error *error)
{
    return solve_plan(call, PLAN_PREFETCH, error);
}

static bool solve_exponential(struct invocation *call, struct error *error)
{
    return solve_plan(call, PLAN_EXPONENTIAL, error);
}

static bool solve_che(struct invocation *call, struct error *error)
{
    return solve_plan(call, PLAN_CHE, error);
}

static bool solve_limit(struct invocation *call, struct error *error)
{
    struct scenario scenario =
        scenario_parse(call, SCENARIO_LAW SCENARIO_CATALOGUE "rate", NULL, 0);
    const struct workload *workload = &scenario.workload;
    if (!plan_check_arrivals(workload, error))
        return false;
    struct source *sources = workload_sources(workload);
    if (!sources)
        return error_set(error, "out of memory");
    struct source rarest = sources[workload->objects - 1];
    free(sources);

    struct large_scale limit =
        large_scale_solve(&rarest, workload->beta, scenario_share(&scenario));
    if (isnan(limit.miss_rate))
        return error_set(error, "found no limit: the parameters are too extreme");
    const struct figure figures[] = {
        FIGURE_NUMBER("hit_ratio", limit.hit_ratio),
        FIGURE_NUMBER("scaled_threshold", limit.threshold),
        FIGURE_NUMBER("scaled_miss_rate", limit.miss_rate),
        FIGURE_NUMBER("threshold", limit.threshold * rarest.rate),
        FIGURE_NUMBER("miss_rate", limit.miss_rate * rarest.rate * (double)workload->objects),
    };
    return figures_print(figures_as_json(figures, COUNT_OF(figures)), scenario.json, error);
}

static json_t *profile_as_json(const struct fluid *fluid, uint64_t points)
{
    json_t *table = json_array();
    for (uint64_t i = 0; i < points; i++) {
        double rank = (double)i / (double)(points - 1);
        const struct figure row[] = {
            FIGURE_NUMBER("relative_rank", rank),
            FIGURE_NUMBER("occupancy", fluid_occupancy(fluid, rank)),
        };
        table = figures_add_row(table, figures_as_json(row, COUNT_OF(row)));
    }
    return table;
}

static bool solve_fluid(struct invocation *call, struct error *error)
{
    uint64_t points = 0;
    const struct command_option own[] = {
        {"profile", "N", "list the occupancy at this many ranks", .count = &points, .above = 1,
         .at_most = MAX_PROFILE_POINTS},
    };
    struct scenario scenario = scenario_parse(call, SCENARIO_CATALOGUE "alpha", own, COUNT_OF(own));
    double beta = scenario.workload.beta, objects = (double)scenario.workload.objects;
    struct fluid fluid = fluid_solve(scenario.workload.alpha, beta, scenario_share(&scenario));
    const struct figure figures[] = {
        FIGURE_NUMBER("hit_ratio", fluid.hit_ratio),
        FIGURE_NUMBER("corrected_hit_ratio",
                      beta < 1 ? fluid_corrected_hit_ratio(&fluid, beta, objects) : NAN),
        FIGURE_NUMBER("static_hit_ratio", fluid.static_hit_ratio),
        FIGURE_NUMBER("critical_share", fluid.critical_share),
        FIGURE_NUMBER("stored_share", fluid.stored_share),
        FIGURE_NUMBER("occupancy_variance", fluid.variance * objects),
    };
    json_t *results = figures_as_json(figures, COUNT_OF(figures));
    if (points > 0)
        results = figures_attach(results, "profile", profile_as_json(&fluid, points));
    return figures_print(results, scenario.json, error);
}

static bool solve(struct invocation *call, struct error *error)
{
    const struct command *const commands[] = {
        &(struct command){"static", NULL, "Keep the most popular objects", solve_static},
        &(struct command){"ttl", NULL, "Optimal TTLs, which pay if hazards fall", solve_ttl},
        &(struct command){"prefetch", NULL, "Optimal pre-fetch timers, which pay if hazards rise",
                          solve_prefetch},
        &(struct command){"exponential", NULL, "Optimal means of exponentially distributed TTLs",
                          solve_exponential},
        &(struct command){"che", NULL, "LRU, by Che's approximation", solve_che},
        &(struct command){"limit", NULL, "The optimal threshold and miss rate at large scale",
                          solve_limit},
        &(struct command){"fluid", NULL, "The fluid limit for Pareto gaps, and its correction",
                          solve_fluid},
        &solve_line_command,
        &solve_keep_alive_command,
        &solve_hawkes_command,
    };
    return command_dispatch(call, commands, COUNT_OF(commands), error);
}

const struct command solve_command = {
    .name = "solve",
    .summary = "Work out optimal timers, thresholds and hit ratios for known distributions",
    .run = solve,
};
