#include "../../unit.h"

#include <gsl/gsl_errno.h>
#include <math.h>
#include <stdlib.h>

#include "lab/generator.h"
#include "lab/simulator.h"
#include "lab/theory/causal_policy.h"
#include "lab/theory/renewal.h"

#define OBJECTS 40
#define CAPACITY 8
#define REQUESTS 3000

/* Works every intensity out afresh. */
struct oracle {
    struct workload workload;
    const struct source *sources;
    bool seen[OBJECTS];
    double last[OBJECTS];
    double weight[OBJECTS]; /* of a Hawkes history, at the last request */
};

static double faded_weight(const struct oracle *oracle, size_t object, double now)
{
    double decay = oracle->sources[object].rate / oracle->workload.excitation;
    return oracle->weight[object] * exp(-decay * (now - oracle->last[object]));
}

static double intensity(const struct oracle *oracle, size_t object, double now)
{
    const struct source *source = &oracle->sources[object];
    double branching = oracle->workload.branching;
    if (source->arrivals != ARRIVALS_HAWKES)
        return source->rate * renewal_hazard(source, source->rate * (now - oracle->last[object]));
    return source->rate *
           (1 - branching +
            branching * faded_weight(oracle, object, now) / oracle->workload.excitation);
}

static bool oracle_request(struct oracle *oracle, size_t object, double now)
{
    size_t higher = 0;
    for (size_t other = 0; other < OBJECTS; other++)
        higher +=
            oracle->seen[other] && intensity(oracle, other, now) > intensity(oracle, object, now);
    bool hit = oracle->seen[object] && higher < CAPACITY;
    oracle->weight[object] = faded_weight(oracle, object, now) + 1;
    oracle->last[object] = now;
    oracle->seen[object] = true;
    return hit;
}

static void compare_with_oracle(enum arrivals arrivals)
{
    struct error error;
    struct oracle oracle = {.workload = workload_default()};
    oracle.workload.arrivals = arrivals;
    oracle.workload.objects = OBJECTS;
    oracle.workload.jitter = 0.3;
    struct simulator_options options = simulator_default_options();
    options.settings.capacity = CAPACITY;
    struct generator *generator = generator_create(&oracle.workload, &error);
    struct causal_policy *policy = causal_policy_create(&oracle.workload);
    struct simulator *simulator = simulator_host(&causal_policy_calls, policy, &options, &error);
    oracle.sources = generator_sources(generator);

    uint64_t hits = 0;
    for (int i = 0; i < REQUESTS; i++) {
        struct request request = generator_next(generator);
        causal_policy_review_at(policy, request.time);
        assert_true(simulator_request(simulator, request.time, request.object, 1, &error));
        hits += oracle_request(&oracle, request.object, request.time);
        assert_int_equal(simulator_results(simulator)->hits, hits);
    }
    assert_in_range(hits, REQUESTS / 4, REQUESTS - OBJECTS);
    simulator_destroy(simulator);
    causal_policy_destroy(policy);
    generator_destroy(generator);
}

TEST(hits_exactly_the_highest_intensities_for_every_kind_of_arrivals)
{
    for (enum arrivals arrivals = 0; arrivals_names[arrivals]; arrivals++)
        compare_with_oracle(arrivals);
}

int main(void)
{
    gsl_set_error_handler_off();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(hits_exactly_the_highest_intensities_for_every_kind_of_arrivals),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
