/* The containers that policies are built from, each against a plain array. */
#include "../unit.h"

#include "base/random.h"
#include "classic/ranking.h"
#include "policy/min_tree.h"

#define KEYS 700

static void assert_alike(const struct ranking *ranking, const double ranks[KEYS])
{
    double lowest = INFINITY;
    for (uint64_t key = 0; key < KEYS; key++) {
        const struct key_record *entry = key_table_find(&ranking->entries, key << 32);
        assert_true(entry ? ranking_get(ranking, entry) == ranks[key] : ranks[key] == 0);
        lowest = entry ? fmin(lowest, ranks[key]) : lowest;
    }
    assert_true(ranking_lowest(ranking) == lowest);
}

TEST(a_ranking_agrees_with_an_array_as_it_grows_and_shrinks)
{
    struct ranking ranking = RANKING_OF(struct key_record);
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

static void assert_tree_holds(const struct min_tree *tree, const double *numbers, uint32_t count)
{
    uint32_t first = 0;
    for (uint32_t i = 0; i < count; i++) {
        assert_true(min_tree_get(tree, i) == numbers[i]);
        first = numbers[i] < numbers[first] ? i : first;
    }
    assert_true(tree->lowest == (count ? numbers[first] : INFINITY));
    if (count > 0)
        assert_int_equal(min_tree_first(tree), first);
}

static void try_min_tree(bool floats)
{
    struct min_tree tree = floats ? MIN_TREE_OF(float) : MIN_TREE_OF(double);
    struct random random = {1};
    double numbers[KEYS] = {0};
    uint32_t count = 0;
    for (int step = 0; step < 8000; step++) {
        bool growing = step / 2000 % 2 == 0;
        if (count == 0 || (count < KEYS && random_unit(&random) < (growing ? 0.7 : 0.3))) {
            assert_true(min_tree_push(&tree));
            numbers[count++] = INFINITY;
        } else {
            uint32_t position = random_below(&random, count);
            min_tree_remove(&tree, position);
            numbers[position] = numbers[--count];
        }
        if (count > 0 && step % 3) {
            uint32_t position = step % 2 ? min_tree_first(&tree) : random_below(&random, count);
            double number = random_below(&random, 100) / 7.0; /* with ties, and not a float */
            min_tree_set(&tree, position, number);
            numbers[position] = floats ? (float)number : number;
        }
        assert_tree_holds(&tree, numbers, count);
    }
    min_tree_free(&tree);
}

TEST(a_min_tree_agrees_with_an_array_as_it_grows_and_shrinks)
{
    try_min_tree(true);
    try_min_tree(false);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_ranking_agrees_with_an_array_as_it_grows_and_shrinks),
        cmocka_unit_test(a_min_tree_agrees_with_an_array_as_it_grows_and_shrinks),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
