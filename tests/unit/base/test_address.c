#include "../unit.h"

#include "base/address.h"

static struct address parsed(const char *text)
{
    struct address address;
    struct error error;
    assert_true(address_parse(str_from(text), &address, &error));
    return address;
}

static bool contains(const char *network_text, const char *host)
{
    struct network network;
    struct address address;
    struct error error;
    assert_true(network_parse(str_from(network_text), &network, &error));
    assert_true(address_parse_host(str_from(host), &address));
    return network_contains(&network, &address);
}

TEST(addresses_are_read_and_written)
{
    static const struct {
        const char *input, *whole, *host;
        bool is_loopback;
    } cases[] = {
        {"192.0.10.255:80", "192.0.10.255:80", "192.0.10.255", false},
        {"127.9.9.9:0", "127.9.9.9:0", "127.9.9.9", true},
        {"LocalHost:65535", "127.0.0.1:65535", "127.0.0.1", true},
        {":8080", "0.0.0.0:8080", "0.0.0.0", false},
        {"[::1]:443", "[::1]:443", "::1", true},
        {"[2001:DB8:0::1]:1", "[2001:db8::1]:1", "2001:db8::1", false},
        {"[::ffff:127.0.0.1]:1", "127.0.0.1:1", "127.0.0.1", true},
    };
    char text[ADDRESS_TEXT_SIZE];
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct address address = parsed(cases[i].input);
        assert_str(address_format(&address, text), cases[i].whole);
        assert_str(address_format_host(&address, text), cases[i].host);
        assert_int_equal(address_is_loopback(&address), cases[i].is_loopback);
    }
    assert_str(address_format(&(struct address){0}, text), "unknown");
}

TEST(a_bad_address_is_explained)
{
    static const char *const cases[][2] = {
        {"", "has no port"},
        {"8080", "has no port"},
        {"[::1]", "has no port"},
        {"127.0.0.1:", "not a port"},
        {"127.0.0.1:65536", "not a port"},
        {"::1:80", "needs brackets"},
        {"[127.0.0.1]:80", "not an IPv6 address"},
        {"example.org:80", "neither an IP address nor localhost"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct address address;
        struct error error;
        assert_false(address_parse(str_from(cases[i][0]), &address, &error));
        assert_non_null(strstr(error.message, cases[i][1]));
    }
}

TEST(a_network_holds_what_shares_its_prefix)
{
    assert_true(contains("172.16.0.0/12", "172.31.255.255"));
    assert_false(contains("172.16.0.0/12", "172.32.0.0"));
    assert_true(contains("10.0.0.0/8", "::ffff:10.1.2.3"));
    assert_true(contains("10.0.0.1", "10.0.0.1"));
    assert_false(contains("10.0.0.1", "10.0.0.0"));
    assert_true(contains("0.0.0.0/0", "203.0.113.9"));
    assert_false(contains("0.0.0.0/0", "::1"));
    assert_false(contains("::/0", "127.0.0.1"));
    assert_true(contains("2001:db8::/33", "2001:db8:7fff::"));
    assert_false(contains("2001:db8::/33", "2001:db8:8000::"));
}

TEST(a_bad_network_is_refused)
{
    static const char *const cases[] = {"", "/8", "10.0.0.0/", "10.0.0.0/33", "::/129", "10/8"};
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_false(network_parse(str_from(cases[i]), &(struct network){0}, &(struct error){0}));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(addresses_are_read_and_written),
        cmocka_unit_test(a_bad_address_is_explained),
        cmocka_unit_test(a_network_holds_what_shares_its_prefix),
        cmocka_unit_test(a_bad_network_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
