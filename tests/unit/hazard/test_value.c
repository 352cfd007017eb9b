/* The value of a curve, against the cases that have a closed form. */
#include "../unit.h"

#include <math.h>

#include "hazard/value.h"

static const struct curve poisson = {4, {0, 1, 10, 100, 1e6F}, {0.1F, 0.1F, 0.1F, 0.1F}};
static const struct curve timer = {3, {0, 10, 11, 1e6F}, {1e-9F, 20, 1e-9F}};

static struct terms terms_at(float cost, float lifetime)
{
    return (struct terms){.expiry = INFINITY, .lifetime = lifetime, .prefetch_cost = cost};
}

static float index_of(const struct curve *curve, struct terms terms)
{
    return value_keep(curve, &terms, INFINITY).rent;
}

TEST(the_index_of_a_flat_hazard_is_that_hazard)
{
    assert_float_equal(index_of(&poisson, terms_at(0, INFINITY)), 0.1F, 1e-4F);
    assert_float_equal(index_of(&poisson, terms_at(1, INFINITY)), 0.1F, 1e-4F);
}

TEST(a_timer_is_worth_a_miss_or_a_fetch_for_each_period_unless_it_expires_first)
{
    assert_float_equal(index_of(&timer, terms_at(1, INFINITY)), 0.1F, 1e-3F);
    assert_float_equal(index_of(&timer, terms_at(0.5F, INFINITY)), 0.05F, 1e-3F);
    struct terms expiring = terms_at(1, 5);
    expiring.expiry = 5;
    assert_float_equal(index_of(&timer, expiring), 0, 1e-6F);
}

TEST(a_timer_is_fetched_just_before_it_fires)
{
    struct terms terms = terms_at(0.5F, 2);
    assert_float_equal(value_fetch_age(&timer, &terms, 0, 0.01F), 10, 0);
    assert_true(isinf(value_fetch_age(&timer, &terms, 0, 15)));
}

TEST(poisson_requests_are_refreshed_when_a_lifetime_holds_enough_of_them)
{
    struct terms plenty = terms_at(0.5F, 11);
    struct terms few = terms_at(0.5F, 7);
    assert_float_equal(value_fetch_age(&poisson, &plenty, 20, 0), 20, 0);
    assert_true(isinf(value_fetch_age(&poisson, &few, 20, 0)));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_index_of_a_flat_hazard_is_that_hazard),
        cmocka_unit_test(
            a_timer_is_worth_a_miss_or_a_fetch_for_each_period_unless_it_expires_first),
        cmocka_unit_test(a_timer_is_fetched_just_before_it_fires),
        cmocka_unit_test(poisson_requests_are_refreshed_when_a_lifetime_holds_enough_of_them),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
