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
        assert_string_equal(url.endpoints->host, cases[i].host);
        assert_string_equal(url.login.user, cases[i].user);
        assert_string_equal(url.login.password, cases[i].password);
        assert_int_equal(url.endpoints->port, cases[i].port);
        assert_int_equal(url.login.database, cases[i].database);
    }
}

TEST(sentinels_have_a_login_of_their_own)
{
    struct redis_url url;
    struct error error;
    assert_true(redis_url_parse(STR("rediss+sentinel://:word@one,[::1]:7/main/2"
                                    "?sentinel_username=me&sentinel_password=a%40b"),
                                &url, &error));
    assert_true(url.tls && url.endpoint_count == 2 && url.login.database == 2);
    assert_true(redis_endpoint_equal(&url.endpoints[0], &(struct redis_endpoint){"one", 26379}));
    assert_true(redis_endpoint_equal(&url.endpoints[1], &(struct redis_endpoint){"::1", 7}));
    assert_string_equal(url.master, "main");
    assert_string_equal(url.login.password, "word");
    assert_string_equal(url.sentinel_login.user, "me");
    assert_string_equal(url.sentinel_login.password, "a@b");
    assert_int_equal(url.sentinel_login.database, 0);
}

TEST(a_fault_is_named_and_nothing_is_quoted)
{
    static const char *const cases[][2] = {
        {"", "must start"},
        {"http://:hush@host", "must start"},
        {"redis+sentinel://:hush@host", "master's name"},
        {"redis+sentinel://a,,b/main", "host"},
        {"redis+sentinel://a,a,a,a,a,a,a,a,a,a,a,a,a,a,a,a,a/main", "more than 16"},
        {"redis+sentinel://a/main?sentinel_password=x@hush/y", "%40"},
        {"redis+sentinel://a/main?password=hush", "sentinel_password"},
        {"redis://host?sentinel_password=hush", "parameter"},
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
        cmocka_unit_test(sentinels_have_a_login_of_their_own),
        cmocka_unit_test(a_fault_is_named_and_nothing_is_quoted),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
