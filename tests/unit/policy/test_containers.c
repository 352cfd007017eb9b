/* The key table and the priority queue, joined as a ranking, against a plain array. */
#include "../unit.h"

#include "base/random.h"
#include "classic/ranking.h"

#define KEYS 700

static void assert_alike(const struct ranking *ranking, const double ranks[KEYS])
{
    double lowest = INFINITY;
    for (uint64_t key = 0; key < KEYS; key++) {
        const struct ranked *entry = key_table_find(&ranking->entries, key << 32);
        assert_true(entry ? ranking_get(ranking, entry) == ranks[key] : ranks[key] == 0);
        lowest = entry ? fmin(lowest, ranks[key]) : lowest;
    }
    assert_true(ranking_lowest(ranking) == lowest);
}

TEST(a_ranking_agrees_with_an_array_as_it_grows_and_shrinks)
{
    struct ranking ranking = RANKING_OF(struct ranked);
    struct random random = {1};
    double ranks[KEYS] = {0};
    for (int step = 0; step < 40000; step++) {
        uint64_t key = random_below(&random, KEYS);
        bool growing = step / 10000 % 2 == 0;
        ranks[key] = growing && step % 4 ? 1 + random_unit(&random) : 0;
        if (ranks[key] > 0)
            ranking_set(&ranking, ranking_enter(&ranking, key << 32), ranks[key]);
        else
            ranking_remove(&ranking, key << 32);
        if (step % 50 == 0)
            assert_alike(&ranking, ranks);
    }
    assert_null(ranking_first(&ranking));
    assert_true(ranking_memory(&ranking) < 4096);
    ranking_free(&ranking);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_ranking_agrees_with_an_array_as_it_grows_and_shrinks)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
