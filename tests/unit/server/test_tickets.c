/* The life of the keys that seal session tickets. */
#include "../unit.h"

#include "server/tickets.h"

static const double START = 1e9;

static bool opens(struct tickets *tickets, double now, const struct ticket_key *sealed)
{
    struct ticket_key found;
    return tickets_opening_key(tickets, now, sealed->name, &found) &&
           memcmp(&found, sealed, sizeof found) == 0;
}

TEST(a_key_seals_for_one_period_and_opens_for_two)
{
    struct tickets tickets;
    struct ticket_key first, later;
    tickets_init(&tickets);
    assert_true(tickets_sealing_key(&tickets, START, &first));
    assert_true(tickets_sealing_key(&tickets, START + TICKET_KEY_SECONDS - 1, &later));
    assert_memory_equal(&first, &later, sizeof first);
    assert_true(tickets_sealing_key(&tickets, START + TICKET_KEY_SECONDS, &later));
    assert_memory_not_equal(&first, &later, sizeof first);

    assert_true(opens(&tickets, START + 2 * TICKET_KEY_SECONDS - 1, &first));
    assert_false(opens(&tickets, START + 2 * TICKET_KEY_SECONDS, &first));
    assert_true(opens(&tickets, START + 2 * TICKET_KEY_SECONDS, &later));
    tickets_free(&tickets);
}

TEST(neither_a_zeroed_key_nor_one_from_before_a_long_silence_opens)
{
    struct tickets tickets;
    struct ticket_key key = {0};
    tickets_init(&tickets);
    assert_false(opens(&tickets, START, &key));
    assert_true(tickets_sealing_key(&tickets, START, &key));
    assert_false(opens(&tickets, START + 5 * TICKET_KEY_SECONDS, &key));
    tickets_free(&tickets);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_key_seals_for_one_period_and_opens_for_two),
        cmocka_unit_test(neither_a_zeroed_key_nor_one_from_before_a_long_silence_opens),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
