#include "http/freshness.h"
#include "messages.h"

#define CC "Cache-Control: "
#define CDN "CDN-Cache-Control: "
#define TAGGED "ETag: \"a\"\n"

static const struct http_cache_rules defaults = {.heuristic_cap = 1000};

static struct http_verdict judge(const struct http_cache_rules *rules, const char *request,
                                 int status, const char *response)
{
    return http_judge(REQUEST(request), RESPONSE(status, response), rules, NOW, NOW);
}

TEST(what_is_not_stored_has_a_reason)
{
    static const struct {
        const char *request;
        int status;
        const char *response, *reason;
    } rows[] = {
        {"", 200, "", "no-lifetime"},
        {"", 200, TAGGED, "storable"},
        {"", 200, CC "max-age=5\nAge: 5", "no-lifetime"},
        {"", 200, CC "max-age=0, stale-while-revalidate=5", "storable"},
        {"", 302, "Last-Modified: " AN_HOUR_AGO, "status"},
        {"", 599, CC "public\nLast-Modified: " AN_HOUR_AGO, "storable"},
        {"", 206, CC "max-age=5", "request"},
        {"", 429, CC "max-age=5", "request"},
        {CC "no-store", 200, CC "max-age=5", "request"},
        {"", 200, CC "max-age=5, No-Store", "no-store"},
        {"", 200, CC "max-age=5, no-store, must-understand", "storable"},
        {"", 599, CC "max-age=5, no-store, must-understand", "status"},
        {"", 200, CC "max-age=5, a=\"private\"", "storable"},
        {"", 200, CC "max-age=5, a=\"b, private", "private"},
        {"", 200, CC "private; max-age=5", "private"},
        {"", 200, CC "max-age=5, private=\"A, B\"", "storable"},
        {"", 200, CC "max-age=5, private=\"\"", "private"},
        {"", 200, CC "max-age=5, private=Vary", "private"},
        {"", 200, CC "private\nSurrogate-Control: max-age=5", "private"},
        {"", 200, CC "max-age=5\nSurrogate-Control: no-store", "no-store"},
        {"", 200, CC "max-age=5\n" CDN "private", "private"},
        {"", 200, CC "max-age=5\nSet-Cookie: a=b", "set-cookie"},
        {"", 200, CC "max-age=5\nVary: A\nVary: *", "vary"},
        {"", 200, CC "max-age=5\nVary: X-Forwarded-For", "vary"},
        {"Authorization: a", 200, CC "max-age=5", "authorization"},
        {"Authorization: a", 200, CC "max-age=5, public=no", "authorization"},
        {"Authorization: a", 200, CC "max-age=5, public", "storable"},
        {"Authorization: a", 200, CC "s-maxage=5", "storable"},
        {"Cookie: a=b", 200, "Last-Modified: " AN_HOUR_AGO, "cookie"},
        {"Cookie: a=b", 200, CC "max-age=5", "storable"},
    };
    EACH_ROW (rows) {
        struct http_verdict verdict = judge(&defaults, row->request, row->status, row->response);
        assert_row(rows, !strcmp(http_storability_name(verdict.storability), row->reason));
    }
}

TEST(only_a_get_without_a_body_is_stored)
{
    struct http_request *request = REQUEST("");
    const struct http_response *response = RESPONSE(200, CC "max-age=5");
    request->body_length = HTTP_LENGTH_CHUNKED;
    assert_int_equal(http_judge(request, response, &defaults, NOW, NOW).storability,
                     HTTP_UNSTORABLE_REQUEST);
    request->method = HTTP_HEAD;
    assert_int_equal(http_judge(request, response, &defaults, NOW, NOW).storability,
                     HTTP_UNSTORABLE_METHOD);
}

TEST(the_lifetime_comes_from_the_most_specific_source)
{
    static const struct {
        const char *response;
        float lifetime;
    } rows[] = {
        {TAGGED CC "max-age=\"5\", max-age=9", 5},
        {TAGGED CC "max-age=99999999999999999999999", 0x1p31F},
        {TAGGED CC "max-age=-5\nExpires: " IN_AN_HOUR, 0},
        {TAGGED CC "max-age=5\n" CC "s-maxage=7", 7},
        {TAGGED CC "max-age=5, no-cache", 0},
        {TAGGED CC "max-age=5, no-cache=A", 5},
        {TAGGED "Expires: " IN_AN_HOUR, 3600},
        {TAGGED "Expires: " IN_AN_HOUR "\nDate: " AN_HOUR_AGO, 7200},
        {"Expires: 0\nLast-Modified: " AN_HOUR_AGO, 0},
        {"Last-Modified: " AN_HOUR_AGO, 360},
        {"Last-Modified: Sun, 06 Nov 1994 08:49:37 GMT", 1000},
        {"Last-Modified: " IN_AN_HOUR, 0},
        {CC "no-store\n" CDN "a=(1 \"b\");c, max-age=1, max-age=7;d=:YQ==:, private=?0", 7},
        {TAGGED CDN "public\nExpires: " IN_AN_HOUR, 0},
        {CC "max-age=5\n" CDN "max-age=7, &", 5},
        {CC "max-age=5\n" CDN "max-age=\"7\"", 5},
        {CC "max-age=5\n" CDN "Max-Age=7", 5},
        {CC "max-age=5\n" CDN, 5},
        {CC "no-store\nSurrogate-Control: max-age=7+9", 7},
        {CC "max-age=5\nSurrogate-Control: max-age=7;other, content=\"ESI/1.0\"", 5},
        {"Surrogate-Control: no-store, max-age=7;forecache", 7},
        {CDN "max-age=5\nSurrogate-Control: max-age=7", 5},
    };
    EACH_ROW (rows) {
        struct http_verdict verdict = judge(&defaults, "", 200, row->response);
        assert_row(rows, verdict.storability == HTTP_STORABLE);
        assert_row(rows, verdict.freshness.lifetime == row->lifetime);
    }
}

TEST(neither_rounding_nor_latency_ages_a_first_hand_response)
{
    static const struct {
        const char *response;
        double age;
    } rows[] = {
        {TAGGED "Date: " TODAY, 0},
        {TAGGED "Date: " IN_AN_HOUR, 0},
        {TAGGED "Date: " AN_HOUR_AGO, 3599.75},
        {TAGGED "Age: 10, 20\nAge: 30", 12.75},
        {TAGGED "Age: 1.5", 0},
    };
    EACH_ROW (rows) {
        struct http_verdict verdict =
            http_judge(REQUEST(""), RESPONSE(200, row->response), &defaults, NOW - 2, NOW + 0.75);
        assert_row(rows, verdict.initial_age == row->age);
    }
}

TEST(the_operator_supplies_or_forces_a_lifetime_but_never_shares_what_is_private)
{
    const struct http_cache_rules supplied = {.heuristic_cap = 1000, .default_ttl = 30};
    assert_true(judge(&supplied, "", 200, "Last-Modified: " AN_HOUR_AGO).freshness.lifetime == 30);
    assert_true(judge(&supplied, "", 200, CC "max-age=5").freshness.lifetime == 5);
    assert_int_equal(judge(&supplied, "", 500, "").storability, HTTP_UNSTORABLE_STATUS);
    assert_int_equal(judge(&supplied, "Cookie: a", 200, "").storability, HTTP_UNSTORABLE_COOKIE);

    const struct http_cache_rules forced = {.forced_ttl = 30};
    struct http_verdict verdict = judge(&forced, "", 200, CC "no-cache\nSet-Cookie: a\nAge: 99");
    assert_true(verdict.storability == HTTP_STORABLE && verdict.freshness.lifetime == 30);
    assert_int_equal(judge(&forced, "Cookie: a", 200, CC "max-age=5").storability,
                     HTTP_UNSTORABLE_COOKIE);
    assert_int_equal(judge(&forced, "Cookie: a", 200, "Vary: cookie").storability, HTTP_STORABLE);
    assert_int_equal(judge(&forced, "", 500, "").storability, HTTP_UNSTORABLE_STATUS);
    assert_int_equal(judge(&forced, "", 200, CC "private").storability, HTTP_UNSTORABLE_PRIVATE);
    assert_int_equal(judge(&forced, "Authorization: a", 200, "").storability,
                     HTTP_UNSTORABLE_AUTHORIZATION);
}

TEST(reuse_follows_both_sides_directives)
{
    static const struct {
        const char *response, *request;
        double age;
        enum http_reuse reuse, without_reloads;
    } rows[] = {
#define ALWAYS(reuse) HTTP_REUSE_##reuse, HTTP_REUSE_##reuse
#define IF_ALLOWED(reuse) HTTP_REUSE_##reuse, HTTP_REUSE_FRESH
        {CC "max-age=10", "", 9.9, ALWAYS(FRESH)},
        {CC "max-age=10", "", 10, ALWAYS(VALIDATE)},
        {CC "max-age=10", CC "no-cache", 0, IF_ALLOWED(VALIDATE)},
        {CC "max-age=10", CC "max-age=0", 0, IF_ALLOWED(VALIDATE)},
        {CC "max-age=10", CC "min-fresh=6", 5, IF_ALLOWED(VALIDATE)},
        {CC "max-age=10", CC "no-store", 0, IF_ALLOWED(NEVER)},
        {CC "max-age=10", "Pragma: no-cache", 0, IF_ALLOWED(VALIDATE)},
        {CC "max-age=10", "Pragma: no-cache\n" CC "max-age=6, min-fresh=4", 5, ALWAYS(FRESH)},
        {CC "max-age=10", CC "max-stale", 99, ALWAYS(STALE)},
        {CC "max-age=10", CC "max-stale=5", 16, ALWAYS(VALIDATE)},
        {CC "s-maxage=10", CC "max-stale", 11, ALWAYS(VALIDATE)},
        {CC "s-maxage=10, stale-while-revalidate=5", "", 14, ALWAYS(STALE)},
        {CC "max-age=10, stale-while-revalidate=5", "", 15, ALWAYS(VALIDATE)},
        {CC "max-age=10, stale-while-revalidate=5, must-revalidate", "", 11, ALWAYS(VALIDATE)},
        {CC "max-age=10", "If-Match: *", 0, ALWAYS(NEVER)},
        {CC "max-age=10", "Authorization: a", 0, ALWAYS(NEVER)},
        {CC "max-age=10, public", "Authorization: a\nCookie: b", 0, ALWAYS(FRESH)},
        {"Last-Modified: " AN_HOUR_AGO, "Cookie: b", 0, ALWAYS(NEVER)},
    };
    EACH_ROW (rows) {
        struct http_freshness freshness = judge(&defaults, "", 200, row->response).freshness;
        struct http_demands all = http_demands_of(REQUEST(row->request), true);
        struct http_demands some = http_demands_of(REQUEST(row->request), false);
        assert_row(rows, http_reuse_of(&freshness, row->age, &all) == row->reuse);
        assert_row(rows, http_reuse_of(&freshness, row->age, &some) == row->without_reloads);
    }
}

TEST(staleness_after_an_error_is_bounded)
{
    const double grace = 20;
    static const struct {
        const char *response, *request;
        double oldest;
    } rows[] = {
        {CC "max-age=10", "", 30},
        {CC "max-age=10", CC "stale-if-error=50", 60},
        {CC "max-age=10, stale-if-error=5", "", 15},
        {CC "max-age=10, stale-if-error=0", "", 10},
        {CC "s-maxage=10", "", 10},
        {CC "s-maxage=10, stale-if-error=50", "", 60},
        {CC "max-age=10, proxy-revalidate, stale-if-error=50", CC "max-stale", 10},
        {"Surrogate-Control: max-age=10+50", "", 60},
        {TAGGED CC "no-cache", "", 0},
        {TAGGED CC "max-age=10;private", "", 0},
        {TAGGED, "", 0},
    };
    EACH_ROW (rows) {
        struct http_freshness freshness = judge(&defaults, "", 200, row->response).freshness;
        struct http_demands demands = http_demands_of(REQUEST(row->request), false);
        assert_row(rows, http_reuse_on_error(&freshness, row->oldest - 0.1, &demands, grace));
        assert_row(rows, !http_reuse_on_error(&freshness, row->oldest, &demands, grace));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(what_is_not_stored_has_a_reason),
        cmocka_unit_test(only_a_get_without_a_body_is_stored),
        cmocka_unit_test(the_lifetime_comes_from_the_most_specific_source),
        cmocka_unit_test(neither_rounding_nor_latency_ages_a_first_hand_response),
        cmocka_unit_test(
            the_operator_supplies_or_forces_a_lifetime_but_never_shares_what_is_private),
        cmocka_unit_test(reuse_follows_both_sides_directives),
        cmocka_unit_test(staleness_after_an_error_is_bounded),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
