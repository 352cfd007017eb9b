/* forecache-lab experiment hawkes, and experiment keep-alive: sections 5.1 and 5.2 of "Keep-Alive
 * Caching for the Hawkes process". */
#include <gsl/gsl_sort.h>
#include <math.h>
#include <stdlib.h>

#include "lab/figures.h"
#include "lab/progress.h"
#include "lab/theory/hawkes_fit.h"
#include "lab/theory/keep_alive.h"
#include "lab/theory/scenario.h"
#include "lab/theory/subcommands.h"
#include "policy/loader.h"

enum contender {
    FIXED_TTL,
    OPTIMISED_TTL,
    HAWKES_OPTIMAL,
    OFFLINE,
    CONTENDER_COUNT,
};

static const char *const CONTENDER_NAMES[] = {"fixed-ttl", "optimised-ttl", "hawkes-optimal",
                                              "offline"};

struct contest {
    struct scenario scenario;
    struct recording recording;
    struct keep_alive_terms terms;
    double ttl;         /* NAN for the ski-rental TTL */
    const char *policy; /* one of the product's, or NULL */
    struct keep_alive_bill bills[CONTENDER_COUNT];
};

static struct command_option ttl_option(struct contest *contest)
{
    contest->ttl = NAN;
    return (struct command_option){"ttl", "SECONDS", "the fixed TTL (the cold start's cost)",
                                   .seconds = &contest->ttl};
}

static struct command_option policy_option(struct contest *contest)
{
    return (struct command_option){"policy", "NAME", "also run this policy of `simulate`",
                                   .text = &contest->policy};
}

static void count_from(struct contest *contest, double from)
{
    double cost = contest->scenario.cold_start_cost;
    contest->terms = (struct keep_alive_terms){cost, from, recording_end(&contest->recording)};
    if (isnan(contest->ttl))
        contest->ttl = cost;
}

/* An object without a model gets the fixed TTL from the rules that need one. */
static bool charge(struct contest *contest, struct series series, const struct hawkes *model,
                   struct error *error)
{
    struct keep_alive_rule fixed = {KEEP_ALIVE_TTL, .ttl = contest->ttl};
    struct keep_alive_rule rules[] = {fixed, fixed, fixed, {.kind = KEEP_ALIVE_OFFLINE}};
    if (model) {
        rules[HAWKES_OPTIMAL] = (struct keep_alive_rule){KEEP_ALIVE_HAWKES, .hawkes = *model};
        if (!hawkes_optimised_ttl(model, 1 / contest->terms.cold_start_cost,
                                  contest->scenario.workload.seed + 1, &rules[OPTIMISED_TTL].ttl,
                                  error))
            return false;
    }
    for (int i = 0; i < CONTENDER_COUNT; i++)
        keep_alive_charge(&contest->bills[i], &contest->terms, &rules[i], series);
    return true;
}

/* Prints the bills after `results`, which it takes over. */
static bool conclude(const struct contest *contest, const bool *chosen, json_t *results,
                     struct error *error)
{
    const struct keep_alive_terms *terms = &contest->terms;
    const struct forecache_policy *policy = NULL;
    struct keep_alive_bill learned;
    if (contest->policy &&
        !((policy = policy_find(contest->policy, error)) &&
          keep_alive_simulate(&learned, terms, policy, contest->scenario.prefetch_cost,
                              &contest->recording, chosen, error))) {
        json_decref(results);
        return false;
    }
    json_t *table = json_array();
    for (int i = 0; i < CONTENDER_COUNT; i++)
        table =
            figures_add_row(table, keep_alive_row(CONTENDER_NAMES[i], &contest->bills[i], terms));
    if (policy)
        table = figures_add_row(table, keep_alive_row(policy->name, &learned, terms));
    results = figures_attach(results, "fixed_ttl", figures_number(contest->ttl));
    return figures_print(figures_attach(results, "policies", table), contest->scenario.json, error);
}

static bool experiment_hawkes(struct invocation *call, struct error *error)
{
    struct contest contest = {0};
    const struct command_option own[] = {ttl_option(&contest), policy_option(&contest)};
    contest.scenario =
        scenario_parse(call, SCENARIO_HAWKES SCENARIO_RUN "prefetch-cost", own, COUNT_OF(own));
    const struct scenario *scenario = &contest.scenario;
    struct recording *recording = &contest.recording;

    bool done = hawkes_sample(&scenario->hawkes, scenario->workload.seed, scenario->requests,
                              recording, error);
    if (done) {
        count_from(&contest, recording->requests[scenario->warmup].time);
        done = charge(&contest, recording->series[0], &scenario->hawkes, error) &&
               conclude(&contest, NULL, json_object(), error);
    }
    recording_free(recording);
    return done;
}

/* By object. The thirds of a trace stand for the paper's days 7, 8 and 9: the second fits the
 * models, the first tests them, and the last is counted. */
struct selection {
    struct hawkes *models;
    double *distances; /* from the test; INFINITY without a model */
    size_t *order;
    bool *treated;
    size_t treated_count;
};

static bool fit_object(struct selection *selection, uint32_t object, struct series series,
                       double third, struct error *error)
{
    selection->distances[object] = INFINITY;
    struct series testing = series_between(series, 0, third);
    struct series learning = series_between(series, third, 2 * third);
    if (!hawkes_can_fit(learning) || !hawkes_can_fit(testing))
        return true;
    struct hawkes_fit fit;
    struct hawkes_test test;
    if (!hawkes_fit(learning, third, &fit, error) ||
        !hawkes_test(&fit.hawkes, testing, 0, &test, error))
        return false;
    selection->models[object] = fit.hawkes;
    selection->distances[object] = test.distance;
    return true;
}

static bool select_objects(struct selection *selection, const struct recording *recording,
                           double share, struct error *error)
{
    size_t count = recording->objects;
    selection->models = calloc(count, sizeof *selection->models);
    selection->distances = calloc(count, sizeof *selection->distances);
    selection->order = calloc(count, sizeof *selection->order);
    selection->treated = calloc(count, sizeof *selection->treated);
    if (!selection->models || !selection->distances || !selection->order || !selection->treated)
        return error_set(error, "out of memory");

    struct progress progress = progress_begin("fitting", count);
    bool going = true;
    for (uint32_t i = 0; going && i < count; i++) {
        going = fit_object(selection, i, recording->series[i], recording_end(recording) / 3, error);
        progress_set(&progress, i);
    }
    progress_end(&progress);

    gsl_sort_index(selection->order, selection->distances, 1, count);
    size_t wanted = (size_t)ceil(share * (double)count);
    for (size_t i = 0; i < wanted && isfinite(selection->distances[selection->order[i]]); i++) {
        selection->treated[selection->order[i]] = true;
        selection->treated_count++;
    }
    return going;
}

static bool charge_selection(struct contest *contest, const struct selection *selection,
                             bool treated_only, struct error *error)
{
    const struct recording *recording = &contest->recording;
    count_from(contest, recording_end(recording) / 3 * 2);
    for (uint32_t i = 0; i < recording->objects; i++) {
        const struct hawkes *model = selection->treated[i] ? &selection->models[i] : NULL;
        if ((model || !treated_only) && !charge(contest, recording->series[i], model, error))
            return false;
    }
    const struct figure figures[] = {
        FIGURE_COUNT("objects", treated_only ? selection->treated_count : recording->objects),
        FIGURE_COUNT("treated", selection->treated_count),
    };
    return conclude(contest, treated_only ? selection->treated : NULL,
                    figures_as_json(figures, COUNT_OF(figures)), error);
}

static bool experiment_keep_alive(struct invocation *call, struct error *error)
{
    struct contest contest = {0};
    double share = 0.25;
    bool treated_only = false;
    const struct command_option own[] = {
        {"treat", "FRACTION", "model this part of the objects, those that fit best (0.25)",
         .number = &share, .at_most = 1},
        {"treated-only", NULL, "leave the others out of the figures", .flag = &treated_only},
        ttl_option(&contest),
        policy_option(&contest),
    };
    contest.scenario =
        scenario_parse(call, "cold-start-cost prefetch-cost seed", own, COUNT_OF(own));

    struct selection selection = {0};
    bool done = recording_read(&contest.recording, call->words, call->count, error) &&
                select_objects(&selection, &contest.recording, share, error) &&
                charge_selection(&contest, &selection, treated_only, error);
    free(selection.models);
    free(selection.distances);
    free(selection.order);
    free(selection.treated);
    recording_free(&contest.recording);
    return done;
}

const struct command experiment_hawkes_command = {
    .name = "hawkes",
    .summary = "Compare keep-alive rules on a sample of a known Hawkes process",
    .run = experiment_hawkes,
};

const struct command experiment_keep_alive_command = {
    .name = "keep-alive",
    .operands = "TRACE...",
    .summary = "Fit Hawkes models to a trace, and compare keep-alive rules on its last third",
    .run = experiment_keep_alive,
};
