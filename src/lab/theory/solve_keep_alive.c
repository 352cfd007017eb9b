/* forecache-lab solve keep-alive, and solve hawkes. Costs are as in keep_alive.h, for one gap. */
#include <math.h>
#include <stdlib.h>

#include "base/units.h"
#include "lab/figures.h"
#include "lab/theory/hazard_table.h"
#include "lab/theory/plan.h"
#include "lab/theory/scenario.h"
#include "lab/theory/subcommands.h"

/* One object's gaps: a table if it has points, else a law. */
struct gaps {
    struct hazard_table table;
    struct source law;
};

struct expectation {
    double warm;    /* the chance that the gap ends inside a window */
    double seconds; /* that it spends inside them */
};

static size_t find_windows(const struct gaps *gaps, double threshold, struct window *windows)
{
    if (gaps->table.count > 0)
        return hazard_table_windows(&gaps->table, threshold, windows);
    double rate = gaps->law.rate;
    struct window scaled = renewal_window_above(&gaps->law, threshold / rate);
    windows[0] = (struct window){scaled.from / rate, scaled.until / rate};
    return scaled.until > scaled.from;
}

static struct expectation expect(const struct gaps *gaps, const struct window *windows,
                                 size_t count)
{
    struct expectation sum = {0};
    for (const struct window *window = windows; window < windows + count; window++) {
        if (gaps->table.count > 0) {
            sum.warm += hazard_table_chance(&gaps->table, *window);
            sum.seconds += hazard_table_seconds(&gaps->table, *window);
            continue;
        }
        double rate = gaps->law.rate;
        struct holding holding =
            renewal_holding(&gaps->law, (struct window){window->from * rate, window->until * rate});
        sum.warm += 1 - holding.miss;
        sum.seconds += holding.occupancy / rate;
    }
    return sum;
}

static double cost_of(struct expectation expectation, double cold_start_cost)
{
    return expectation.seconds + cold_start_cost * (1 - expectation.warm);
}

static json_t *windows_as_json(const struct window *windows, size_t count)
{
    json_t *table = json_array();
    for (size_t i = 0; i < count; i++) {
        const struct figure row[] = {
            FIGURE_NUMBER("from", windows[i].from),
            FIGURE_NUMBER("until", windows[i].until),
        };
        table = figures_add_row(table, figures_as_json(row, COUNT_OF(row)));
    }
    return table;
}

static bool read_law(struct workload workload, struct source *law, struct error *error)
{
    if (!plan_check_arrivals(&workload, error))
        return false;
    workload.objects = 1;
    struct source *sources = workload_sources(&workload);
    if (!sources)
        return error_set(error, "out of memory");
    *law = sources[0];
    free(sources);
    return true;
}

static bool solve_keep_alive(struct invocation *call, struct error *error)
{
    const char *points = NULL;
    const struct command_option own = {"hazard", "AGE:RATE,...",
                                       "a hazard through these points, instead of --arrivals",
                                       .text = &points};
    struct scenario scenario =
        scenario_parse(call, "cold-start-cost " SCENARIO_LAW "rate", &own, 1);
    struct gaps gaps = {0};
    if (points && !hazard_table_parse(&gaps.table, str_from(points), error))
        command_refuse(call, "--hazard: %s", error->message);
    if (!points && !read_law(scenario.workload, &gaps.law, error))
        return false;

    double cost = scenario.cold_start_cost;
    struct window windows[HAZARD_TABLE_MAX_WINDOWS] = {0};
    size_t count = find_windows(&gaps, 1 / cost, windows);
    struct expectation optimal = expect(&gaps, windows, count);
    struct expectation ski_rental = expect(&gaps, &(struct window){0, cost}, 1);
    const struct figure figures[] = {
        FIGURE_NUMBER("threshold", 1 / cost),
        FIGURE_NUMBER("cold_start_chance", 1 - optimal.warm),
        FIGURE_NUMBER("memory_seconds", optimal.seconds),
        FIGURE_NUMBER("mean_cost", cost_of(optimal, cost)),
        FIGURE_NUMBER("ski_rental_ttl", cost),
        FIGURE_NUMBER("ski_rental_mean_cost", cost_of(ski_rental, cost)),
        FIGURE_NUMBER("offline_mean_cost", ski_rental.seconds), /* E[min(gap, cost)] */
        {"windows", windows_as_json(windows, count)},
    };
    return figures_print(figures_as_json(figures, COUNT_OF(figures)), scenario.json, error);
}

static double excess_after(const struct invocation *call, const struct hawkes *hawkes,
                           struct str history)
{
    double excess = 0, last = 0;
    do {
        double time;
        struct error error;
        if (!units_parse_duration(str_trim(str_cut(&history, ',')), &time, &error))
            command_refuse(call, "--history: %s", error.message);
        if (time < last)
            command_refuse(call, "--history: the times must be in order");
        excess = hawkes_excite(hawkes, excess, time - last);
        last = time;
    } while (history.len > 0);
    return excess;
}

static bool solve_hawkes(struct invocation *call, struct error *error)
{
    const char *history = "0";
    const struct command_option own = {"history", "SECONDS,...",
                                       "the requests so far; the window follows the last (0)",
                                       .text = &history};
    struct scenario scenario = scenario_parse(call, SCENARIO_HAWKES "seed", &own, 1);
    const struct hawkes *hawkes = &scenario.hawkes;
    double excess = excess_after(call, hawkes, str_from(history));
    double threshold = 1 / scenario.cold_start_cost, optimised_ttl;
    if (!hawkes_optimised_ttl(hawkes, threshold, scenario.workload.seed, &optimised_ttl, error))
        return false;
    const struct figure figures[] = {
        FIGURE_NUMBER("threshold", threshold),
        FIGURE_NUMBER("intensity", hawkes->base + excess),
        FIGURE_NUMBER("window", hawkes_window(hawkes, excess, threshold)),
        FIGURE_NUMBER("shortest_window", hawkes_window(hawkes, hawkes->jump, threshold)),
        FIGURE_NUMBER("optimised_ttl", optimised_ttl),
        FIGURE_NUMBER("ski_rental_ttl", scenario.cold_start_cost),
    };
    return figures_print(figures_as_json(figures, COUNT_OF(figures)), scenario.json, error);
}

const struct command solve_keep_alive_command = {
    .name = "keep-alive",
    .summary = "Optimal keep-alive windows for one object, from any hazard",
    .run = solve_keep_alive,
};

const struct command solve_hawkes_command = {
    .name = "hawkes",
    .summary = "The optimal window, optimised TTL and ski-rental TTL of a Hawkes process",
    .run = solve_hawkes,
};
