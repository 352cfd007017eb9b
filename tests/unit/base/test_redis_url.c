#include "../unit.h"

#include "base/redis_url.h"

TEST(each_form_is_read)
{
    static const struct {
        const char *text, *host, *user, *password;
        unsigned port, database;
    } cases[] = {
        {"redis://cache.example", "cache.example", "", "", 6379, 0},
        {"REDIS://[::1]:7000/", "::1", "", "", 7000, 0},
        {"redis://:a@b/c?d@host:1/2", "host", "", "a@b/c?d", 1, 2},
        {"redis://word@host?db=3", "host", "", "word", 6379, 3},
        {"redis://m%3ae:100%25:@host", "host", "m:e", "100%:", 6379, 0},
        {"unix:///run/redis.sock", "/run/redis.sock", "", "", 0, 0},
        {"unix://me:word@/a%40b?db=4", "/a@b", "me", "word", 0, 4},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct redis_url url;
        struct error error;
        assert_true(redis_url_parse(str_from(cases[i].text), &url, &error));
        assert_string_equal(url.endpoint.host, cases[i].host);
        assert_string_equal(url.user, cases[i].user);
        assert_string_equal(url.password, cases[i].password);
        assert_int_equal(url.endpoint.port, cases[i].port);
        assert_int_equal(url.database, cases[i].database);
    }
}

TEST(a_fault_is_named_and_nothing_is_quoted)
{
    static const char *const cases[][2] = {
        {"", "neither"},
        {"http://:hush@host", "neither"},
        {"rediss://:hush@host", "TLS"},
        {"redis://:hush@", "host"},
        {"redis://[::1", "host"},
        {"redis://me:hush", "port"},
        {"redis://host:0", "port"},
        {"redis://host:65536", "port"},
        {"redis://host/hush", "database"},
        {"redis://host?password=hush", "parameter"},
        {"redis://:hush%2@host", "escape"},
        {"redis://:hush%2x@host", "escape"},
        {"redis://:hush%00@host", "zero"},
        {"unix://hush.sock", "absolute"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct redis_url url;
        struct error error;
        assert_false(redis_url_parse(str_from(cases[i][0]), &url, &error));
        assert_non_null(strstr(error.message, cases[i][1]));
        assert_null(strstr(error.message, "hush"));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_form_is_read),
        cmocka_unit_test(a_fault_is_named_and_nothing_is_quoted),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
