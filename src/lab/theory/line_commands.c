/* forecache-lab solve line, and experiment line. */
#include "lab/figures.h"
#include "lab/theory/line.h"
#include "lab/theory/scenario.h"
#include "lab/theory/subcommands.h"

static json_t *results_as_json(const struct line_results *results)
{
    json_t *caches = json_array();
    for (int cache = 0; cache < LINE_CACHES_SHOWN; cache++) {
        const struct figure row[] = {
            FIGURE_COUNT("cache", cache),
            FIGURE_NUMBER("hit_ratio", results->hit_ratio[cache]),
            FIGURE_NUMBER("occupancy", results->occupancy[cache]),
        };
        caches = figures_add_row(caches, figures_as_json(row, COUNT_OF(row)));
    }
    const struct figure figures[] = {
        FIGURE_NUMBER("mean_hops", results->mean_hops),
        {"caches", caches},
    };
    return figures_as_json(figures, COUNT_OF(figures));
}

static json_t *timers_as_json(const struct line *line)
{
    json_t *table = json_array();
    for (size_t i = 0; i < line->workload.objects; i++) {
        const struct figure row[] = {
            FIGURE_COUNT("rank", i + 1),
            FIGURE_NUMBER("rate", line->sources[i].rate),
            FIGURE_NUMBER("fixed", line_timer(line, i, false)),
            FIGURE_NUMBER("exponential_mean", line_timer(line, i, true)),
        };
        table = figures_add_row(table, figures_as_json(row, COUNT_OF(row)));
    }
    return table;
}

static bool solve_line(struct invocation *call, struct error *error)
{
    bool timers = false;
    const struct command_option own = {"timers", NULL, "list each object's timers",
                                       .flag = &timers};
    struct scenario scenario = scenario_parse(call, SCENARIO_CATALOGUE "rate", &own, 1);
    struct line line;
    if (!line_solve(&line, &scenario.workload, scenario.capacity, error))
        return false;
    struct line_results predicted = line_predict(&line);
    json_t *results = results_as_json(&predicted);
    if (timers)
        results = figures_attach(results, "timers", timers_as_json(&line));
    line_free(&line);
    return figures_print(results, scenario.json, error);
}

static bool experiment_line(struct invocation *call, struct error *error)
{
    bool exponential = false;
    const struct command_option own = {"exponential", NULL,
                                       "draw the timers at random instead of fixing them",
                                       .flag = &exponential};
    struct scenario scenario =
        scenario_parse(call, SCENARIO_CATALOGUE SCENARIO_RUN "rate", &own, 1);
    struct line line;
    if (!line_solve(&line, &scenario.workload, scenario.capacity, error))
        return false;
    struct line_results measured;
    bool done =
        line_simulate(&line, exponential, scenario.requests, scenario.warmup, &measured, error);
    line_free(&line);
    return done && figures_print(results_as_json(&measured), scenario.json, error);
}

const struct command solve_line_command = {
    .name = "line",
    .summary = "Timers for the fewest hops along a line of caches, under Poisson requests",
    .run = solve_line,
};

const struct command experiment_line_command = {
    .name = "line",
    .summary = "Run a line of caches with optimal timers, under Poisson requests",
    .run = experiment_line,
};
