#include "../unit.h"
#include "tier/search.h"

/* Writes a letter for each call that it gets. */
struct logged_tier {
    struct tier tier;
    struct tier_lookup lookup;
    struct object *held;
    bool declines;
    uint64_t longest;
    char calls[8];
};

static struct logged_tier *log_call(struct tier *tier, char call)
{
    struct logged_tier *logged = CONTAINER_OF(tier, struct logged_tier, tier);
    logged->calls[strlen(logged->calls)] = call;
    return logged;
}

static struct tier_lookup *logged_ask(struct tier *tier, const struct tier_query *query UNUSED,
                                      struct task *done UNUSED)
{
    struct logged_tier *logged = log_call(tier, 'a');
    logged->lookup.tier = tier;
    return logged->declines ? NULL : &logged->lookup;
}

static struct tier_answer logged_take(struct tier_lookup *lookup,
                                      const struct tier_query *query UNUSED)
{
    return (struct tier_answer){.object = log_call(lookup->tier, 't')->held};
}

static bool logged_wants(const struct tier *tier, const struct object *object UNUSED,
                         uint64_t length)
{
    return length <= ((const struct logged_tier *)tier)->longest;
}

static void logged_keep(struct tier_lookup *lookup, const struct object *object UNUSED)
{
    log_call(lookup->tier, 'k');
}

static void logged_pass(struct tier_lookup *lookup)
{
    log_call(lookup->tier, 'p');
}

static void logged_end(struct tier_lookup *lookup)
{
    log_call(lookup->tier, 'e');
}

static const struct tier_methods METHODS = {
    .refetch_percent = 5,
    .ask = logged_ask,
    .take = logged_take,
    .wants = logged_wants,
    .keep = logged_keep,
    .pass = logged_pass,
    .end = logged_end,
};

static struct body body = {.length = 100};
static struct object object = {.body = &body};

static struct object *ask_both(struct tier_search *search, struct logged_tier *near,
                               struct logged_tier *far)
{
    struct tiers tiers = {0};
    struct object *found = NULL;
    near->tier.methods = far->tier.methods = &METHODS;
    tiers_add(&tiers, &near->tier);
    tiers_add(&tiers, &far->tier);
    while (!found && tier_search_ask(search, &tiers, NULL, NULL))
        found = tier_search_take(search, NULL).object;
    return found;
}

TEST(what_a_further_tier_has_is_offered_to_the_nearer)
{
    struct logged_tier near = {.longest = 100}, far = {.held = &object, .longest = 100};
    struct tier_search search = {0};
    assert_ptr_equal(ask_both(&search, &near, &far), &object);
    tier_search_finish(&search, &object);
    assert_string_equal(near.calls, "atk");
    assert_string_equal(far.calls, "ate");
}

TEST(a_tier_is_let_go_as_soon_as_the_body_is_too_long_for_it)
{
    struct logged_tier near = {.longest = 100}, far = {.longest = 10};
    struct tier_search search = {0};
    assert_null(ask_both(&search, &near, &far));
    tier_search_narrow(&search, &object, 11);
    assert_string_equal(far.calls, "atp");
    assert_int_equal(tier_search_refetch_percent(&search, &object, 100), 5);
    assert_int_equal(tier_search_refetch_percent(&search, &object, 101), 100);
    tier_search_finish(&search, &object);
    assert_string_equal(near.calls, "atk");
    assert_string_equal(far.calls, "atp");
}

TEST(a_tier_that_declines_hears_no_more)
{
    struct logged_tier near = {.declines = true}, far = {.longest = 100};
    struct tier_search search = {0};
    assert_null(ask_both(&search, &near, &far));
    tier_search_cancel(&search);
    assert_string_equal(near.calls, "a");
    assert_string_equal(far.calls, "ate");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(what_a_further_tier_has_is_offered_to_the_nearer),
        cmocka_unit_test(a_tier_is_let_go_as_soon_as_the_body_is_too_long_for_it),
        cmocka_unit_test(a_tier_that_declines_hears_no_more),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
