/* What the hazard policy does for its users, seen through the simulator, with one partition and
 * with several. */
#include "../unit.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <zlib.h>

#include "base/buffer.h"
#include "base/random.h"
#include "lab/simulator.h"
#include "partitioned.h"

#define POLLERS 200
#define EPOCH 1.8e9

static const struct forecache_policy *policy;

struct site {
    struct simulator *simulator;
    const struct simulator_results *results;
    struct random random;
    double now;
};

static struct site open_site(struct simulator_options options)
{
    struct error error;
    struct simulator *simulator = simulator_create(policy, &options, &error);
    assert_non_null(simulator);
    return (struct site){simulator, simulator_results(simulator), {1}, EPOCH};
}

static struct simulator_options limited(uint64_t capacity, double max_age)
{
    struct simulator_options options = simulator_default_options();
    options.settings.capacity = capacity;
    options.max_age = max_age;
    return options;
}

static void request(struct site *site, double gap, uint64_t key, uint64_t size)
{
    struct error error;
    assert_true(simulator_request(site->simulator, site->now += gap, key, size, &error));
}

static void idle(struct site *site, double seconds)
{
    struct error error;
    assert_true(simulator_advance(site->simulator, site->now += seconds, &error));
}

static double hit_ratio(const struct site *site)
{
    return (double)site->results->hits / (double)site->results->requests;
}

static void poll_rounds(struct site *site, double period, int rounds)
{
    simulator_reset_results(site->simulator);
    for (int i = 0; i < rounds * POLLERS; i++)
        request(site, (0.8 + 0.4 * random_unit(&site->random)) * period / POLLERS,
                (uint64_t)i % POLLERS, 1);
}

static void assert_polling_is_learned(struct site *site, double period, int rounds)
{
    poll_rounds(site, period, rounds);
    poll_rounds(site, period, 5);
    assert_true(hit_ratio(site) > 0.9);
    assert_true(site->results->origin_fetches < site->results->requests * 5 / 4);
}

/* Poisson requests, by Zipf's law, for 1,000 objects from `first_key` on. */
static void browse(struct site *site, uint64_t first_key, int requests)
{
    simulator_reset_results(site->simulator);
    for (int i = 0; i < requests; i++)
        request(site, -0.01 * log1p(-random_unit(&site->random)),
                first_key + (uint64_t)pow(1000, random_unit(&site->random)), 1);
}

TEST(polling_is_learned_at_any_time_scale_under_expiry_or_pressure)
{
    const double periods[] = {0.04, 4, 86400};
    for (size_t i = 0; i < 2 * COUNT_OF(periods); i++) {
        double period = periods[i / 2];
        struct simulator_options options =
            i % 2 ? limited(60, INFINITY) : limited(FORECACHE_UNLIMITED, period / 2);
        options.origin_latency = period / 80;
        struct site site = open_site(options);
        assert_polling_is_learned(&site, period, 8);
        simulator_destroy(site.simulator);
    }
}

TEST(polling_survives_an_idle_night_and_follows_a_new_period)
{
    struct site site = open_site(limited(FORECACHE_UNLIMITED, 2));
    poll_rounds(&site, 4, 30);
    simulator_reset_results(site.simulator);
    idle(&site, 8 * 3600);
    assert_in_range(site.results->prefetches, 1, 5 * POLLERS);
    assert_polling_is_learned(&site, 4, 2);
    assert_polling_is_learned(&site, 15, 10);
    simulator_destroy(site.simulator);
}

TEST(poisson_traffic_is_not_prefetched_and_a_new_catalogue_takes_over)
{
    struct site site = open_site(limited(100, INFINITY));
    browse(&site, 0, 30000);
    assert_true(site.results->prefetches * 100 < site.results->origin_fetches);
    browse(&site, 5000, 5000);
    browse(&site, 5000, 5000);
    assert_true(hit_ratio(&site) > 0.61); /* the best possible is 0.668, and LRU gets 0.55 */
    simulator_destroy(site.simulator);
}

TEST(a_scan_flushes_neither_the_cache_nor_the_history)
{
    struct simulator_options options = limited(100, INFINITY);
    options.settings.history_limit = 2000 * 64;
    struct site site = open_site(options);
    browse(&site, 0, 20000);
    for (uint64_t key = 10000; key < 50000; key++)
        request(&site, 1e-4, key, 1);

    void *self = simulator_instance(site.simulator);
    struct forecache_status status;
    struct forecache_forecast forecast;
    policy->status(self, &status);
    assert_in_range(status.remembered, 2000, 2400);
    for (uint64_t key = 1; key < 200; key++)
        assert_true(policy->forecast(self, key, 0, site.now, &forecast));
    simulator_reset_results(site.simulator);
    for (uint64_t key = 1; key <= 50; key++)
        request(&site, 0.01, key, 1);
    assert_in_range(site.results->hits, 48, 50);
    simulator_destroy(site.simulator);
}

TEST(the_objective_chooses_between_a_small_object_and_a_more_popular_large_one)
{
    for (int by_bytes = 0; by_bytes < 2; by_bytes++) {
        struct simulator_options options = limited(100, INFINITY);
        options.settings.objective =
            by_bytes ? FORECACHE_OBJECTIVE_BYTES : FORECACHE_OBJECTIVE_HITS;
        options.settings.prefetch_cost = 1;
        struct site site = open_site(options);
        for (int i = 0; i < 5000; i++) {
            uint64_t key = random_below(&site.random, 13); /* three in 13 are for the large one */
            request(&site, 1, MIN(key, 10), key < 10 ? 10 : 100);
        }
        assert_true(by_bytes ? hit_ratio(&site) < 0.4 : hit_ratio(&site) > 0.7);
        simulator_destroy(site.simulator);
    }
}

TEST(the_latency_objective_keeps_the_slow_object_before_a_more_popular_quick_one)
{
    const double slow_fetches[] = {1, 1e300};
    for (size_t i = 0; i < COUNT_OF(slow_fetches); i++) {
        struct forecache_settings settings = limited(1, INFINITY).settings;
        settings.objective = FORECACHE_OBJECTIVE_LATENCY;
        void *self = policy->create(&settings);
        double now = EPOCH;
        for (int second = 0; second < 100; second++)
            policy->requested(self, second % 4 == 0, ++now);
        struct forecache_object object = {1, INFINITY, INFINITY, .refetch_cost = 1};
        for (forecache_key slow = 0; slow < 2; slow++) {
            object.fetch_seconds = slow ? slow_fetches[i] : 0.01;
            assert_true(policy->stored(self, slow, &object, now));
        }
        for (forecache_key expected = 0, victim; expected < 2; expected++) {
            struct forecache_forecast forecast;
            assert_true(policy->forecast(self, expected, 0, now, &forecast));
            assert_true(isfinite(forecast.index));
            assert_true(policy->victim(self, now, &victim));
            assert_int_equal(victim, expected);
            policy->removed(self, victim, FORECACHE_EVICTED, now);
        }
        policy->destroy(self);
    }
}

TEST(priced_memory_keeps_only_what_pays_although_there_is_room)
{
    struct simulator_options options = limited(FORECACHE_UNLIMITED, INFINITY);
    options.settings.memory_price = 0.3; /* which the first 48 objects earn */
    struct site site = open_site(options);
    browse(&site, 0, 30000);
    assert_in_range(simulator_occupancy(site.simulator), 35, 65);
    idle(&site, 3600);
    assert_int_equal(simulator_occupancy(site.simulator), 0);
    simulator_destroy(site.simulator);
}

TEST(a_price_too_small_to_reckon_with_drops_nothing)
{
    struct simulator_options options = limited(FORECACHE_UNLIMITED, INFINITY);
    options.settings.memory_price = 1e-50;
    struct site site = open_site(options);
    browse(&site, 0, 1000);
    assert_int_equal(site.results->evictions, 0);
    simulator_destroy(site.simulator);
}

static bool append(void *buffer, const void *bytes, size_t length)
{
    buffer_append(buffer, (struct str){bytes, length});
    return true;
}

static bool load(struct site *site, struct str saved)
{
    return policy->load(simulator_instance(site->simulator), saved.ptr, saved.len, site->now);
}

/* Saves what a site has learned, and closes it. */
static struct buffer save(struct site *site)
{
    struct buffer saved = {0};
    assert_true(policy->save(simulator_instance(site->simulator), true, site->now, append, &saved));
    simulator_destroy(site->simulator);
    return saved;
}

TEST(what_was_learned_from_requests_at_one_instant_can_be_loaded)
{
    struct site site = open_site(simulator_default_options());
    for (uint64_t i = 0; i < 30000; i++)
        request(&site, i % 10 ? 0 : 1, i / 10, 1);
    struct buffer saved = save(&site);
    site = open_site(simulator_default_options());
    assert_true(load(&site, buffer_str(&saved)));
    simulator_destroy(site.simulator);
    buffer_free(&saved);
}

TEST(what_was_saved_predicts_at_once_and_any_damage_is_refused)
{
    struct simulator_options options = limited(FORECACHE_UNLIMITED, 2);
    struct site before = open_site(options);
    poll_rounds(&before, 4, 10);
    struct buffer saved = save(&before);

    struct site after = open_site(options);
    after.now = before.now + 60;
    assert_true(load(&after, buffer_str(&saved)));
    assert_polling_is_learned(&after, 4, 1);
    simulator_destroy(after.simulator);

    for (size_t position = 0; position < saved.len; position += 1 + position) {
        struct site site = open_site(options);
        assert_false(load(&site, str_take(buffer_str(&saved), position)));
        saved.data[position] ^= 1;
        assert_false(load(&site, buffer_str(&saved)));
        saved.data[position] ^= 1;
        simulator_destroy(site.simulator);
    }
    buffer_free(&saved);
}

/* Release 8b76a57 saved it after 20 rounds of requests for 8 objects, one every half second. */
TEST(a_model_of_version_1_loads_whole)
{
    char path[4096];
    const char *sources = getenv("srcdir");
    snprintf(path, sizeof path, "%s/tests/unit/hazard/model-version-1.gz", sources ? sources : ".");
    static char saved[65536];
    gzFile file = gzopen(path, "rb");
    assert_non_null(file);
    int length = gzread(file, saved, sizeof saved);
    gzclose(file);

    struct site site = open_site(simulator_default_options());
    site.now = EPOCH + 80;
    assert_true(load(&site, (struct str){saved, (size_t)length}));
    struct forecache_forecast forecast;
    for (forecache_key key = 0; key < 8; key++) {
        assert_true(
            policy->forecast(simulator_instance(site.simulator), key, 0, site.now, &forecast));
        assert_float_equal(forecast.requests, 20, 0);
        assert_float_equal(forecast.mean_gap, 4, 1e-3);
        assert_true(key == 0 ? forecast.hazard > 1 : forecast.hazard < 0.25); /* only 0 is due */
    }
    simulator_destroy(site.simulator);
}

/* The hit ratio under Zipf's law, with sizes from 1 to `largest` that do not follow popularity. */
static double hit_ratio_in(unsigned partitions, double objects, double largest, uint64_t capacity,
                           double gap, uint64_t seed)
{
    policy = partitioned(partitions);
    struct site site = open_site(limited(capacity, INFINITY));
    site.random.state = seed;
    for (int i = 0; i < 40000; i++) {
        uint64_t key = (uint64_t)pow(objects + 1, random_unit(&site.random));
        request(&site, -gap * log1p(-random_unit(&site.random)), key,
                (uint64_t)pow(largest, random_unit(&(struct random){key})));
    }
    double ratio = hit_ratio(&site);
    simulator_destroy(site.simulator);
    return ratio;
}

TEST(partitions_do_not_change_the_hit_ratio)
{
    const struct {
        double objects, largest;
        uint64_t capacity;
        double gap;
        unsigned runs; /* among a few objects, luck decides who holds the last place */
    } sites[] = {
        {20, 1, 5, 1, 8},            /* fewer objects than partitions */
        {300, 1e6, 1500000, 1, 1},   /* a few that take most of the room */
        {1e5, 100, 100000, 1e-5, 1}, /* so busy that it learns from a sample */
    };
    for (size_t i = 0; i < COUNT_OF(sites); i++) {
        double one = 0;
        double many = 0;
        for (unsigned seed = 1; seed <= sites[i].runs; seed++) {
            one += hit_ratio_in(1, sites[i].objects, sites[i].largest, sites[i].capacity,
                                sites[i].gap, seed);
            many += hit_ratio_in(32, sites[i].objects, sites[i].largest, sites[i].capacity,
                                 sites[i].gap, seed);
        }
        assert_true(fabs(one - many) <= 0.003 * sites[i].runs);
    }
}

TEST(any_number_of_partitions_loads_what_another_saved)
{
    const unsigned counts[] = {1, 32, 3, 1};
    struct simulator_options options = limited(FORECACHE_UNLIMITED, 2);
    policy = partitioned(counts[0]);
    struct site site = open_site(options);
    poll_rounds(&site, 4, 10);
    for (size_t i = 1; i < COUNT_OF(counts); i++) {
        double now = site.now;
        struct buffer saved = save(&site);
        policy = partitioned(counts[i]);
        site = open_site(options);
        site.now = now + 60;
        assert_true(load(&site, buffer_str(&saved)));
        buffer_free(&saved);

        struct forecache_status status;
        policy->status(simulator_instance(site.simulator), &status);
        assert_int_equal(status.remembered, POLLERS);
        assert_polling_is_learned(&site, 4, 1);
    }
    simulator_destroy(site.simulator);
}

int main(void)
{
    SKIP_UNDER_TSAN();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(polling_is_learned_at_any_time_scale_under_expiry_or_pressure),
        cmocka_unit_test(polling_survives_an_idle_night_and_follows_a_new_period),
        cmocka_unit_test(poisson_traffic_is_not_prefetched_and_a_new_catalogue_takes_over),
        cmocka_unit_test(a_scan_flushes_neither_the_cache_nor_the_history),
        cmocka_unit_test(the_objective_chooses_between_a_small_object_and_a_more_popular_large_one),
        cmocka_unit_test(
            the_latency_objective_keeps_the_slow_object_before_a_more_popular_quick_one),
        cmocka_unit_test(priced_memory_keeps_only_what_pays_although_there_is_room),
        cmocka_unit_test(a_price_too_small_to_reckon_with_drops_nothing),
        cmocka_unit_test(what_was_learned_from_requests_at_one_instant_can_be_loaded),
        cmocka_unit_test(what_was_saved_predicts_at_once_and_any_damage_is_refused),
        cmocka_unit_test(a_model_of_version_1_loads_whole),
    };
    const struct CMUnitTest comparisons[] = {
        cmocka_unit_test(partitions_do_not_change_the_hit_ratio),
        cmocka_unit_test(any_number_of_partitions_loads_what_another_saved),
    };
    policy = partitioned(1);
    int failures = cmocka_run_group_tests_name("one partition", tests, NULL, NULL);
    policy = partitioned(8);
    failures += cmocka_run_group_tests_name("eight partitions", tests, NULL, NULL);
    return failures + cmocka_run_group_tests(comparisons, NULL, NULL);
}
