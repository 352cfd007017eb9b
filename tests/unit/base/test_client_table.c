#include "../unit.h"
#include "base/client_table.h"

static int set_up(void **table)
{
    struct error error;
    *table = client_table_create(&error);
    return !*table;
}

static int tear_down(void **table)
{
    client_table_destroy(*table);
    return 0;
}

static uint64_t key_of(const struct client_table *table, const char *host)
{
    struct address address;
    assert_true(address_parse_host(str_from(host), &address));
    return client_table_key(table, &address);
}

static void a_client_is_an_ipv4_address_or_an_ipv6_network(void **table)
{
    assert_true(key_of(*table, "192.0.2.1") != key_of(*table, "192.0.2.2"));
    assert_true(key_of(*table, "192.0.2.1") == key_of(*table, "::ffff:192.0.2.1"));
    assert_true(key_of(*table, "2001:db8:0:1::1") == key_of(*table, "2001:db8:0:1:ffff::2"));
    assert_true(key_of(*table, "2001:db8:0:1::1") != key_of(*table, "2001:db8:0:2::1"));
}

static void a_bucket_gives_its_burst_and_then_its_rate(void **table)
{
    for (int i = 0; i < 3; i++)
        assert_true(client_table_spend(*table, 1, 0.5, 3, 100) == 0);
    assert_true(client_table_spend(*table, 1, 0.5, 3, 100) == 2);
    assert_true(client_table_spend(*table, 1, 0.5, 3, 101) == 1);
    assert_true(client_table_spend(*table, 1, 0.5, 3, 102) == 0);
    assert_true(client_table_spend(*table, 1, 0.5, 3, 102) == 2);

    /* A higher rate takes effect at once, and a long rest earns no more than the burst. */
    assert_true(client_table_spend(*table, 1, 4, 3, 102) == 0.25);
    for (int i = 0; i < 4; i++)
        assert_int_equal(client_table_spend(*table, 1, 4, 3, 1000) > 0, i == 3);
}

static void a_flood_of_clients_frees_no_heavy_one_and_refuses_no_newcomer(void **table)
{
    const uint64_t heavy = 1, flood = 4 * (uint64_t)CLIENT_TABLE_CAPACITY;
    assert_true(client_table_enter(*table, heavy, 2) && client_table_enter(*table, heavy, 2));
    for (uint64_t key = heavy + 1; key < flood; key++)
        assert_true(client_table_enter(*table, key, 1));
    for (uint64_t key = heavy + 1; key < flood; key++)
        client_table_leave(*table, key);
    assert_false(client_table_enter(*table, heavy, 2));
    client_table_leave(*table, heavy);
    assert_true(client_table_enter(*table, heavy, 2));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(a_client_is_an_ipv4_address_or_an_ipv6_network, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(a_bucket_gives_its_burst_and_then_its_rate, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(
            a_flood_of_clients_frees_no_heavy_one_and_refuses_no_newcomer, set_up, tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
