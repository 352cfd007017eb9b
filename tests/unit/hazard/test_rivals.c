/* The hazard policy against simple rules on the traffic that suits them, and against its own price
 * on traffic that misleads it. With one partition and with several. */
#include "../unit.h"

#include <math.h>

#include "base/random.h"
#include "classic/classic.h"
#include "lab/simulator.h"
#include "partitioned.h"

static const struct forecache_policy *policy;

struct site {
    struct simulator *simulator;
    struct random random;
    double now;
};

static void request(struct site *site, double gap, uint64_t key, uint64_t size)
{
    struct error error;
    assert_true(simulator_request(site->simulator, site->now += gap, key, size, &error));
}

static double random_gap(struct site *site, double mean)
{
    return -mean * log1p(-random_unit(&site->random));
}

static struct simulator_results run(const struct forecache_policy *contender,
                                    struct simulator_options options, void (*play)(struct site *))
{
    struct error error;
    struct site site = {simulator_create(contender, &options, &error), {1}, 0};
    assert_non_null(site.simulator);
    play(&site);
    struct simulator_results results = *simulator_results(site.simulator);
    simulator_destroy(site.simulator);
    return results;
}

static struct simulator_options without_prefetch(uint64_t capacity)
{
    struct simulator_options options = simulator_default_options();
    options.settings.capacity = capacity;
    options.settings.prefetch_cost = 1;
    return options;
}

/* Pages of 20 pictures, by Zipf's law. One view in ten is repeated within seconds. */
static void view_pages(struct site *site)
{
    for (int view = 0; view < 1500; view++) {
        uint64_t page = (uint64_t)pow(60, random_unit(&site->random));
        site->now += random_gap(site, 1000);
        for (int turn = random_below(&site->random, 10) ? 1 : 2; turn > 0; turn--) {
            site->now += random_gap(site, 5);
            for (uint64_t picture = 0; picture < 20; picture++)
                request(site, 0.05, 20 * page + picture, 1);
        }
    }
}

TEST(steadily_popular_objects_are_not_given_up_for_a_clump_of_brief_chances)
{
    struct simulator_results ours = run(policy, without_prefetch(50), view_pages);
    struct simulator_results lfu = run(&lfu_all_policy, without_prefetch(50), view_pages);
    assert_in_range(ours.hits, lfu.hits - lfu.requests / 100, ours.requests);
}

/* Among requests for small objects, one download after another is retried a dozen times. */
static void retry_downloads(struct site *site)
{
    for (uint64_t i = 0; i < 12000; i++) {
        if (i % 50 == 49)
            request(site, random_gap(site, 1), 5000 + i / 600, 60000);
        else
            request(site, random_gap(site, 1), (uint64_t)pow(3000, random_unit(&site->random)),
                    100);
    }
}

TEST(a_large_object_that_keeps_coming_is_let_in_when_bytes_count)
{
    struct simulator_options options = without_prefetch(100000);
    options.settings.objective = FORECACHE_OBJECTIVE_BYTES;
    struct simulator_results ours = run(policy, options, retry_downloads);
    struct simulator_results lru = run(&lru_policy, options, retry_downloads);
    assert_in_range(ours.hit_bytes, lru.hit_bytes - lru.request_bytes / 20, ours.request_bytes);
}

/* A crawler goes through each collection a few times in quick succession, and never returns. */
static void crawl(struct site *site)
{
    for (uint64_t collection = 0; collection < 12; collection++)
        for (uint32_t pass = 2 + random_below(&site->random, 5); pass > 0; pass--) {
            site->now += random_gap(site, 300);
            for (uint64_t file = 0; file < 100; file++)
                request(site, 0.1, 100 * collection + file, 1);
        }
}

static void crawl_and_then_poll(struct site *site)
{
    crawl(site);
    for (uint64_t i = 0; i < 3000; i++) {
        if (i == 2000)
            simulator_reset_results(site->simulator);
        request(site, 10, 5000 + i % 100, 1);
    }
}

TEST(prefetches_keep_their_price_when_forecasts_fail_together)
{
    struct simulator_options options = without_prefetch(FORECACHE_UNLIMITED);
    options.max_age = 600;
    struct simulator_results plain = run(policy, options, crawl);
    const double costs[] = {0.2, 0.5, 0.8};
    for (size_t i = 0; i < COUNT_OF(costs); i++) {
        options.settings.prefetch_cost = costs[i];
        struct simulator_results ours = run(policy, options, crawl);
        double loss = costs[i] * (double)ours.prefetches - (double)(ours.hits - plain.hits);
        assert_true(loss < 0.01 * (double)ours.requests);

        ours = run(policy, options, crawl_and_then_poll);
        assert_true(ours.hits > ours.requests * 9 / 10);
    }
}

int main(void)
{
    SKIP_UNDER_TSAN();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(steadily_popular_objects_are_not_given_up_for_a_clump_of_brief_chances),
        cmocka_unit_test(a_large_object_that_keeps_coming_is_let_in_when_bytes_count),
        cmocka_unit_test(prefetches_keep_their_price_when_forecasts_fail_together),
    };
    policy = partitioned(1);
    int failures = cmocka_run_group_tests_name("one partition", tests, NULL, NULL);
    policy = partitioned(8);
    return failures + cmocka_run_group_tests_name("eight partitions", tests, NULL, NULL);
}
