/* Making answers from a stored response: heads, variants, conditions, ranges and updates. */
#include "http/head.h"
#include "http/validation.h"
#include "http/variant.h"
#include "messages.h"

#define STORED "ETag: \"a\"\nLast-Modified: " AN_HOUR_AGO "\nDate: " TODAY "\n"
#define DATE_LINE "Date: " TODAY "\r\n"

static void assert_written(struct buffer *out, const char *expected)
{
    assert_str(buffer_str(out), expected);
    buffer_free(out);
}

TEST(only_the_first_client_sees_what_is_private)
{
    const struct http_response *response =
        RESPONSE(200, "Connection: a\nA: 1\nKeep-Alive: 2\nContent-Length: 3\nAge: 4\nB: 5\n"
                      "Set-Cookie: 6\nCache-Control: private=b");
    struct buffer out = {0};
    http_write_forwarded_head(&out, response, NOW);
    assert_written(&out, "HTTP/1.1 200 OK\r\nAge: 4\r\nB: 5\r\nSet-Cookie: 6\r\n"
                         "Cache-Control: private=b\r\n" DATE_LINE);

    struct http_cache_rules rules = {.set_cookie = HTTP_SET_COOKIE_STORE};
    http_write_stored_head(&out, response, &rules, NOW);
    assert_written(&out,
                   "HTTP/1.1 200 OK\r\nSet-Cookie: 6\r\nCache-Control: private=b\r\n" DATE_LINE);
    rules.forced_ttl = 1;
    http_write_stored_head(&out, response, &rules, NOW);
    assert_written(&out, "HTTP/1.1 200 OK\r\nCache-Control: private=b\r\n" DATE_LINE);
}

TEST(a_switch_of_protocols_keeps_its_upgrade)
{
    struct buffer out = {0};
    http_write_forwarded_head(&out, RESPONSE(101, "Upgrade: ws\nConnection: Upgrade\nA: 1"), NOW);
    assert_written(&out, "HTTP/1.1 101 Switching Protocols\r\nA: 1\r\nUpgrade: ws\r\n"
                         "Connection: upgrade\r\n");
}

TEST(derived_heads_carry_what_belongs_to_them)
{
    const struct http_response *whole =
        RESPONSE(200, "ETag: a\nContent-Type: b\nExpires: c\nContent-MD5: d");
    struct buffer out = {0};
    http_write_not_modified_head(&out, whole);
    assert_written(&out, "HTTP/1.1 304 Not Modified\r\nETag: a\r\nExpires: c\r\n");
    http_write_partial_head(&out, whole, (struct http_range){2, 3}, 9);
    assert_written(&out, "HTTP/1.1 206 Partial Content\r\nETag: a\r\nContent-Type: b\r\n"
                         "Expires: c\r\nContent-Range: bytes 2-4/9\r\n");
    http_write_unsatisfiable_head(&out, whole, 9);
    assert_written(&out,
                   "HTTP/1.1 416 Range Not Satisfiable\r\nETag: a\r\nContent-Range: bytes */9\r\n");
}

TEST(variants_match_requests_that_mean_the_same)
{
#define LANGUAGE "Accept-Language: "
    static const struct {
        const char *response, *first, *second;
        bool matches;
    } rows[] = {
        {"", "A: 1", "A: 2", true},
        {"Vary: a, B", "A: 1\nC: 1", "a: 1\nC: 2", true},
        {"Vary: a, B", "A: 1", "B: 1", false},
        {"Vary: A", "", "A:", false},
        {"Vary: A", "A:", "", false},
        {"Vary: A", "A: 1,2", "A: 1\nA: 2", true},
        {"Vary: A", "A: 1,2", "A: 2,1", false},
        {"Vary: A", "A: 1,2", "A: 1", false},
        {"Vary: A", "A: x", "A: X", false},
        {"Vary: A", "A: \"1,2\"", "A: \"1, 2\"", false},
        {"Vary: A", "A: 1\nConnection: a", "A: 1", false},
        {"Vary: A", "A: 1\nConnection: a", "", true},
        {"Vary: Cookie", "Cookie: a=1; b=2", "Cookie: a=1\nCookie: b=2", true},
        {"Content-Encoding: br", "Accept-Encoding: br", "", false},
        {"Vary: Cookie", "Cookie: a=1,2", "Cookie: a=1, 2", false},
        {"Vary: Accept-Encoding", "Accept-Encoding: gzip, br", "Accept-Encoding: BR;q=1.0,gzip",
         true},
        {"Vary: Accept-Encoding", "Accept-Encoding: gzip, br", "Accept-Encoding: gzip", false},
        {"Vary: Accept-Encoding", "Accept-Encoding: gzip", "Accept-Encoding: gzip;q=0", false},
        {"Vary: Accept-Language\nContent-Language: de", LANGUAGE "fr", LANGUAGE "en;q=0.9, DE",
         true},
        {"Vary: Accept-Language\nContent-Language: de", LANGUAGE "de", LANGUAGE "en, de", false},
        {"Vary: Accept-Language", LANGUAGE "de", LANGUAGE "de, en;q=0.9", false},
    };
    EACH_ROW (rows) {
        struct buffer variant = {0};
        http_variant_write(&variant, REQUEST(row->first), RESPONSE(200, row->response));
        assert_row(rows, http_variant_matches(buffer_str(&variant), REQUEST(row->first)));
        assert_row(rows, http_variant_matches(buffer_str(&variant), REQUEST(row->second)) ==
                             row->matches);
        buffer_free(&variant);
    }
}

TEST(a_variant_gives_back_the_fields_that_chose_it)
{
    const struct http_response *response = RESPONSE(200, "Vary: Cookie, A, B");
    struct buffer variant = {0};
    http_variant_write(&variant, REQUEST("B: x:y\nC: 1\nB: z"), response);
    struct str rest = buffer_str(&variant);
    struct http_field field;
    assert_false(http_variant_is_personal(rest));
    assert_true(http_variant_next(&rest, &field));
    assert_str(field.name, "b");
    assert_str(field.value, "x:y, z");
    assert_false(http_variant_next(&rest, &field));

    buffer_clear(&variant);
    http_variant_write(&variant, REQUEST("Cookie: a=b"), response);
    assert_true(http_variant_is_personal(buffer_str(&variant)));
    buffer_free(&variant);
}

TEST(conditions_are_judged_against_the_stored_response)
{
    static const struct {
        const char *request, *stored;
        int status;
        bool not_modified;
    } rows[] = {
        {"", STORED, 200, false},
        {"If-None-Match: \"b\", W/\"a\"", STORED, 200, true},
        {"If-None-Match: *", "", 200, true},
        {"If-None-Match: \"a\"", STORED, 404, false},
        {"If-None-Match: \"b\"\nIf-Modified-Since: " TODAY, STORED, 200, false},
        {"If-Modified-Since: " AN_HOUR_AGO, STORED, 200, true},
        {"If-Modified-Since: soon", STORED, 200, false},
        {"If-Modified-Since: " AN_HOUR_AGO, "Date: " TODAY, 200, false},
        {"If-Modified-Since: " TODAY, "Date: " TODAY, 200, true},
    };
    EACH_ROW (rows)
        assert_row(rows,
                   http_is_not_modified(REQUEST(row->request),
                                        RESPONSE(row->status, row->stored)) == row->not_modified);
}

TEST(one_range_is_served_and_anything_else_is_answered_whole)
{
    static const struct {
        const char *request;
        enum http_range_result result;
        uint64_t first, count;
    } rows[] = {
        {"Range: bytes=2-4", HTTP_RANGE_PART, 2, 3},
        {"Range: Bytes=2-", HTTP_RANGE_PART, 2, 8},
        {"Range: bytes=2-99999999999999999999999", HTTP_RANGE_PART, 2, 8},
        {"Range: bytes=-3", HTTP_RANGE_PART, 7, 3},
        {"Range: bytes=-30", HTTP_RANGE_PART, 0, 10},
        {"Range: bytes=10-", HTTP_RANGE_UNSATISFIABLE, 0, 0},
        {"Range: bytes=-0", HTTP_RANGE_UNSATISFIABLE, 0, 0},
        {"Range: bytes=4-2", HTTP_RANGE_WHOLE, 0, 0},
        {"Range: bytes=4", HTTP_RANGE_WHOLE, 0, 0},
        {"Range: bytes=0-1,3-4", HTTP_RANGE_WHOLE, 0, 0},
        {"Range: lines=0-1", HTTP_RANGE_WHOLE, 0, 0},
        {"Range: bytes=0-0\nIf-Range: \"a\"", HTTP_RANGE_PART, 0, 1},
        {"Range: bytes=0-0\nIf-Range: W/\"a\"", HTTP_RANGE_WHOLE, 0, 0},
        {"Range: bytes=0-0\nIf-Range: " AN_HOUR_AGO, HTTP_RANGE_PART, 0, 1},
        {"Range: bytes=0-0\nIf-Range: " TODAY, HTTP_RANGE_WHOLE, 0, 0},
    };
    EACH_ROW (rows) {
        struct http_range range = {0};
        assert_row(rows, http_range_select(REQUEST(row->request), RESPONSE(200, STORED), 10,
                                           &range) == row->result);
        assert_row(rows, range.first == row->first && range.count == row->count);
    }
}

TEST(an_update_must_speak_of_the_stored_representation)
{
    static const struct {
        const char *update;
        int status;
        bool matches;
    } rows[] = {
        {"", 304, true},
        {"ETag: W/\"a\"\nLast-Modified: " TODAY, 304, true},
        {"ETag: \"b\"", 304, false},
        {"Last-Modified: " TODAY, 304, false},
        {STORED "Content-Length: 10", 200, true},
        {STORED "Content-Length: 11", 200, false},
        {"ETag: \"b\"", 200, false},
        {STORED, 410, false},
    };
    EACH_ROW (rows)
        assert_row(rows, http_update_matches(RESPONSE(200, STORED), 10,
                                             RESPONSE(row->status, row->update)) == row->matches);
}

TEST(an_update_replaces_fields_but_not_those_of_the_stored_bytes)
{
    struct http_response merged = {.fields = EMPTY_FIELDS};
    assert_true(http_response_update(
        RESPONSE(200, "A: 1\nA: 2\nB: 3\nContent-Encoding: br\nDate: " AN_HOUR_AGO),
        RESPONSE(304, "a: 4\nB: 5\nConnection: b\nContent-Encoding: gzip"), &merged));
    struct buffer out = {0};
    http_write_forwarded_head(&out, &merged, NOW);
    assert_written(&out, "HTTP/1.1 200 OK\r\na: 4\r\nB: 3\r\nContent-Encoding: br\r\n" DATE_LINE);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_the_first_client_sees_what_is_private),
        cmocka_unit_test(a_switch_of_protocols_keeps_its_upgrade),
        cmocka_unit_test(derived_heads_carry_what_belongs_to_them),
        cmocka_unit_test(variants_match_requests_that_mean_the_same),
        cmocka_unit_test(a_variant_gives_back_the_fields_that_chose_it),
        cmocka_unit_test(conditions_are_judged_against_the_stored_response),
        cmocka_unit_test(one_range_is_served_and_anything_else_is_answered_whole),
        cmocka_unit_test(an_update_must_speak_of_the_stored_representation),
        cmocka_unit_test(an_update_replaces_fields_but_not_those_of_the_stored_bytes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
