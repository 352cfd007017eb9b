#include "lab/theory/scenario.h"

#include "base/check.h"
#include "lab/figures.h"
#include "policy/loader.h"

#define MAX_OPTIONS 32
#define DEFAULT_OBJECTS_A_SLOT 10

struct option_list {
    struct command_option options[MAX_OPTIONS];
    size_t count;
};

static void append(struct option_list *list, const struct command_option *options, size_t count)
{
    CHECK(list->count + count <= MAX_OPTIONS);
    for (size_t i = 0; i < count; i++)
        list->options[list->count++] = options[i];
}

static struct option_list shared_options(struct scenario *scenario, double *warmup)
{
    struct hawkes *hawkes = &scenario->hawkes;
    const struct command_option options[] = {
        {"rate", "R", "requests a second, in all (1)", .number = &scenario->workload.rate,
         .above = 1e-9, .at_most = 1e9},
        {"capacity", "C", "the cache's room, in objects (a tenth of --objects)",
         .count = &scenario->capacity, .positive = true},
        {"requests", "N", "how many requests to simulate (2000000)", .count = &scenario->requests,
         .positive = true, .at_most = 1e12},
        {"warmup", "FRACTION", "leave this first part of them out of the figures (0.5)",
         .number = warmup, .at_most = 0.99},
        {"base", "R", "the intensity without excitation, in requests a second (0.01)",
         .number = &hawkes->base, .above = 1e-9, .at_most = 1e9},
        {"jump", "R", "what each request adds to the intensity (0.5)", .number = &hawkes->jump,
         .at_most = 1e9},
        {"decay", "R", "the rate at which that fades (1)", .number = &hawkes->decay, .above = 1e-9,
         .at_most = 1e9},
        {"cold-start-cost", "SECONDS", "keeping an object this long costs as much as a miss (10s)",
         .seconds = &scenario->cold_start_cost, .above = 1e-9, .at_most = 1e12},
        {"prefetch-cost", "C", "of a pre-fetch, where a miss costs 1 (0.5)",
         .number = &scenario->prefetch_cost, .at_most = 1},
    };
    struct command_option workload[WORKLOAD_OPTION_COUNT];
    workload_options(&scenario->workload, workload);

    struct option_list list = {0};
    append(&list, options, COUNT_OF(options));
    append(&list, workload, COUNT_OF(workload));
    return list;
}

static struct command_option *find(struct option_list *list, struct str name)
{
    for (size_t i = 0; i < list->count; i++)
        if (str_equal(name, str_from(list->options[i].name)))
            return &list->options[i];
    return NULL;
}

static void settle_capacity(const struct invocation *call, struct scenario *scenario)
{
    uint64_t objects = scenario->workload.objects;
    if (scenario->capacity == 0)
        scenario->capacity = MAX(1, objects / DEFAULT_OBJECTS_A_SLOT);
    if (scenario->capacity >= objects)
        command_refuse(call, "--capacity must be less than --objects, or everything fits");
}

struct scenario scenario_parse(struct invocation *call, const char *names,
                               const struct command_option *own, size_t own_count)
{
    struct scenario scenario = {
        .workload = workload_default(),
        .hawkes = {.base = 0.01, .jump = 0.5, .decay = 1},
        .requests = 2000000,
        .cold_start_cost = 10,
        .prefetch_cost = policy_default_settings().prefetch_cost,
    };
    scenario.workload.rate = 1;
    double warmup = 0.5;

    struct option_list shared = shared_options(&scenario, &warmup), offered = {0};
    append(&offered, own, own_count);
    for (struct str rest = str_from(names); rest.len > 0;) {
        const struct command_option *option = find(&shared, str_cut(&rest, ' '));
        CHECK(option);
        append(&offered, option, 1);
    }
    const struct command_option json = figures_json_option(&scenario.json);
    append(&offered, &json, 1);
    /* A command without the options of Hawkes arrivals takes only renewal ones. */
    struct command_option *arrivals = find(&offered, STR("arrivals"));
    if (arrivals && !find(&offered, STR("branching")))
        arrivals->usable_choices = RENEWAL_ARRIVALS;
    command_parse(call, offered.options, offered.count);

    if (arrivals)
        workload_check_shape(call, &scenario.workload);
    settle_capacity(call, &scenario);
    if (scenario.hawkes.jump >= scenario.hawkes.decay)
        command_refuse(call, "--jump must be less than --decay, or the requests explode");
    scenario.warmup = (uint64_t)(warmup * (double)scenario.requests);
    return scenario;
}
