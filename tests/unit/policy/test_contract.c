/* Every built-in policy keeps the contract of forecache_policy.h under a host that does anything
 * which that contract allows, with seeded sizes, lifetimes and times from all over their ranges. */
#include "../unit.h"

#include <math.h>

#include "../hazard/partitioned.h"
#include "base/macros.h"
#include "base/random.h"
#include "policy/loader.h"

#define KEYS 300
#define STEPS 6000
#define HISTORY_LIMIT 8192
#define MOST_ACTIONS_AT_ONCE (100 * KEYS)

struct host {
    const struct forecache_policy *policy;
    void *self;
    struct random random;
    uint64_t sizes[KEYS]; /* 0 while absent */
    bool wanted[KEYS];    /* absent, and to be fetched back */
    uint64_t bytes;
    uint64_t capacity;
    double now;
};

static double pick(struct host *host, const double *choices, size_t count)
{
    return choices[random_below(&host->random, (uint32_t)count)];
}

static void remove_key(struct host *host, forecache_key key, enum forecache_removal why)
{
    host->bytes -= host->sizes[key];
    host->sizes[key] = 0;
    host->wanted[key] = host->policy->removed(host->self, key, why, host->now);
    assert_false(host->wanted[key] && why == FORECACHE_GONE);
}

static void evict_down_to(struct host *host, uint64_t bytes)
{
    while (host->bytes > bytes) {
        forecache_key key;
        assert_true(host->policy->victim(host->self, host->now, &key));
        assert_true(key < KEYS && host->sizes[key] > 0);
        remove_key(host, key, FORECACHE_EVICTED);
    }
}

static void store(struct host *host, forecache_key key)
{
    static const double lifetimes[] = {0, 1e-3, 2, 600, 1e9, INFINITY};
    static const double latencies[] = {0, 0, 0.05, 30};
    double lifetime = pick(host, lifetimes, COUNT_OF(lifetimes));
    struct forecache_object object = {
        .size = 1ULL << key % 16,
        .fresh_until = host->now + lifetime - (key % 7 == 0 ? 100 : 0),
        .lifetime = lifetime,
        .fetch_seconds = pick(host, latencies, COUNT_OF(latencies)),
        .refetch_cost = key % 5 ? 1 : 0.1,
        .prefetchable = key % 11 != 0,
        .revalidatable = key % 2,
    };
    assert_true(host->policy->stored(host->self, key, &object, host->now));
    host->bytes += object.size - host->sizes[key];
    host->sizes[key] = object.size;
    host->wanted[key] = false;
    evict_down_to(host, host->capacity);
}

static void act(struct host *host, struct forecache_action action)
{
    assert_true(action.key < KEYS);
    if (action.verb == FORECACHE_DROP) {
        assert_true(host->sizes[action.key] > 0);
        remove_key(host, action.key, FORECACHE_EVICTED);
    } else if (action.verb == FORECACHE_FORGET) {
        assert_true(host->wanted[action.key]);
        host->wanted[action.key] = false;
    } else {
        assert_true(host->wanted[action.key] || host->sizes[action.key] > 0);
        assert_true(action.key % 11 != 0);
        if (random_below(&host->random, 4) > 0)
            store(host, action.key);
    }
}

static void do_what_is_due(struct host *host)
{
    const struct forecache_policy *policy = host->policy;
    for (int calls = 0; policy->due && policy->next_due(host->self) <= host->now; calls++) {
        assert_true(calls < MOST_ACTIONS_AT_ONCE);
        struct forecache_action action;
        if (policy->due(host->self, host->now, &action))
            act(host, action);
    }
}

/* Half of the keys come round in turn, so that rhythms form; the rest are drawn. */
static void step(struct host *host, uint32_t number)
{
    static const double pauses[] = {0, 1, 1000, 1e6};
    host->now += number % 997 ? 0.02 : pick(host, pauses, COUNT_OF(pauses));
    do_what_is_due(host);

    forecache_key key = number % 2 ? number / 2 % (KEYS / 2) : random_below(&host->random, KEYS);
    uint32_t dice = random_below(&host->random, 100);
    if (dice == 0) {
        remove_key(host, key, FORECACHE_GONE);
        return;
    }
    if (dice > 1)
        host->policy->requested(host->self, key, host->now - (dice == 2 ? 5 : 0));
    if (dice != 3 && (host->sizes[key] == 0 || dice < 10))
        store(host, key);

    struct forecache_forecast forecast;
    if (host->policy->forecast && host->policy->forecast(host->self, key, 1, host->now, &forecast))
        assert_true(forecast.hazard > 0 && isfinite(forecast.hazard) && isfinite(forecast.index));
}

/* Left alone, a policy runs out of things to do, and lets go of every absent object. */
static void wind_down(struct host *host)
{
    const struct forecache_policy *policy = host->policy;
    for (int turns = 0; policy->due && isfinite(policy->next_due(host->self)); turns++) {
        assert_true(turns < MOST_ACTIONS_AT_ONCE);
        host->now = fmax(host->now, policy->next_due(host->self));
        do_what_is_due(host);
    }
    for (size_t key = 0; key < KEYS; key++)
        assert_false(host->wanted[key]);
    evict_down_to(host, 0);
    forecache_key key;
    assert_false(policy->victim(host->self, host->now, &key));
}

static void try_policy(const struct forecache_policy *policy, uint64_t seed)
{
    static const double costs[] = {0, 0.5, 0.2, 1};
    struct forecache_settings settings = policy_default_settings();
    settings.capacity = seed % 2 ? 200000 : 20000;
    settings.history_limit = seed < 4 ? HISTORY_LIMIT : FORECACHE_UNLIMITED;
    settings.prefetch_cost = costs[seed % COUNT_OF(costs)];
    settings.memory_price = seed % 3 == 2 ? 1e-3 : 0;
    settings.objective = (enum forecache_objective)(seed % 3);
    struct host host = {.policy = policy,
                        .self = policy->create(&settings),
                        .random = {seed},
                        .capacity = settings.capacity,
                        .now = seed % 2 ? 1.8e9 : -10};
    assert_non_null(host.self);

    for (uint32_t number = 0; number < STEPS; number++)
        step(&host, number);
    struct forecache_status status;
    policy->status(host.self, &status);
    assert_true(status.remembered <= settings.history_limit / 32);
    assert_in_range(status.memory, 1, 200000 + (partition_count > 1 ? 150000 : 0));
    wind_down(&host);
    policy->destroy(host.self);
}

TEST(every_policy_keeps_the_contract)
{
    for (size_t i = 0; policy_builtin(i); i++)
        for (uint64_t seed = 0; seed < 8; seed++)
            try_policy(policy_builtin(i), seed);
}

TEST(the_hazard_policy_keeps_it_in_partitions_too)
{
    for (uint64_t seed = 0; seed < 8; seed++)
        try_policy(partitioned(5), seed);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_policy_keeps_the_contract),
        cmocka_unit_test(the_hazard_policy_keeps_it_in_partitions_too),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
