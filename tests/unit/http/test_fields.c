/* Names, lists, dates and keys. */
#include <ctype.h>

#include "http/date.h"
#include "http/key.h"
#include "http/syntax.h"
#include "messages.h"

TEST(every_name_is_found_in_any_case_and_no_neighbour_is)
{
    for (enum http_name id = HTTP_OTHER + 1; id < HTTP_NAME_COUNT; id++) {
        char room[64];
        struct buffer name = BUFFER_OVER(room);
        buffer_append_lower(&name, http_name_spelling(id));
        assert_int_equal(http_name_find(http_name_spelling(id)), id);
        assert_int_equal(http_name_find(buffer_str(&name)), id);
        for (size_t i = 0; i < name.len; i++) {
            char original = room[i];
            room[i] = '_';
            assert_int_equal(http_name_find(buffer_str(&name)), HTTP_OTHER);
            room[i] = original;
        }
    }
}

TEST(scanners_stop_at_every_forbidden_byte_in_every_place)
{
    for (int byte = 0; byte < 256; byte++) {
        bool token = byte && byte < 128 && (isalnum(byte) || strchr("!#$%&'*+-.^_`|~", byte));
        bool value = byte == '\t' || (byte >= ' ' && byte != 0x7f);
        char text[40];
        for (size_t place = 0; place < sizeof text; place++) {
            memset(text, 'a', sizeof text);
            text[place] = (char)byte;
            const char *end = text + sizeof text;
            assert_ptr_equal(http_scan_token(text, end), token ? end : text + place);
            assert_ptr_equal(http_scan_value(text, end), value ? end : text + place);
            assert_ptr_equal(http_scan_target(text, end), value && byte > ' ' ? end : text + place);
        }
    }
}

TEST(lists_run_over_lines_and_honour_quotes)
{
    const struct http_request *request =
        REQUEST("Via: a, ,b=\"c,\\\",d\"\nA: x\nvia:\nVia: \"e, f");
    static const char *const rows[] = {"a", "b=\"c,\\\",d\"", "\"e", "f"};
    struct http_list list = http_list_of(&request->fields, HTTP_VIA);
    struct str member;
    EACH_ROW (rows) {
        assert_true(http_list_next(&list, &member));
        assert_str(member, *row);
    }
    assert_false(http_list_next(&list, &member));
}

TEST(removing_fields_keeps_the_rest_in_order)
{
    struct http_fields *fields = &REQUEST("Range: a\nA: 1\nIf-Match: b\nCookie: c")->fields;
    http_fields_remove(fields, HTTP_CONDITIONALS | HTTP_BIT(HTTP_RANGE));
    assert_int_equal(fields->count, 2);
    assert_str(fields->items[1].value, "c");
    assert_int_equal(fields->present, HTTP_BIT(HTTP_OTHER) | HTTP_BIT(HTTP_COOKIE));
}

TEST(cookies_are_found_in_every_line)
{
    const struct http_fields *fields = &REQUEST("Cookie: a=id; xid=1\nCookie: wp_1=2")->fields;
    struct buffer names = {0};
    struct http_cookies cookies = {.fields = fields};
    for (struct str name, pair; http_cookies_next(&cookies, &name, &pair);)
        buffer_printf(&names, "%.*s|", STR_FORMAT(name));
    assert_str(buffer_str(&names), "a|xid|wp_1|");
    buffer_free(&names);
}

TEST(tags_come_from_both_fields)
{
    struct http_tags tags = {.fields =
                                 &RESPONSE(200, "Surrogate-Key: a  b,c\nCache-Tag: d, e")->fields};
    static const char *const rows[] = {"a", "b,c", "d", "e"};
    struct str tag;
    EACH_ROW (rows) {
        assert_true(http_tags_next(&tags, &tag));
        assert_str(tag, *row);
    }
    assert_false(http_tags_next(&tags, &tag));
}

TEST(dates_are_read_in_three_forms_and_no_other)
{
    enum {
        INVALID = -1
    };
    static const struct {
        const char *text;
        int64_t seconds;
    } rows[] = {
        {"Sun, 06 Nov 1994 08:49:37 GMT", 784111777},
        {"Sunday, 06-Nov-94 08:49:37 GMT", 784111777},
        {"Sun Nov  6 08:49:37 1994", 784111777},
        {"SUN, 06 nov 1994 08:49:37 gmt", 784111777},
        {"Saturday, 01-Jan-50 00:00:00 GMT", 2524608000},
        {"Tue, 29 Feb 2000 00:00:00 GMT", 951782400},
        {"Mon, 29 Feb 2100 00:00:00 GMT", INVALID},
        {"Sun, 00 Nov 1994 08:49:37 GMT", INVALID},
        {"Sun, 06 Nov 1994 24:49:37 GMT", INVALID},
        {"Sun, 06 Nov 1994 8:49:37 GMT", INVALID},
        {"Sun, 06 Nov 94 08:49:37 GMT", INVALID},
        {"Sun, 06 Nov 1994 08:49:37 UTC", INVALID},
        {"Sun, 06 Nov 1994 08:49:37 GMT+1", INVALID},
        {"0", INVALID},
    };
    EACH_ROW (rows) {
        int64_t seconds = INVALID;
        http_date_parse(str_from(row->text), &seconds);
        assert_row(rows, seconds == row->seconds);
    }
}

TEST(written_dates_read_back)
{
    assert_string_equal(http_date_format((int64_t)NOW).text, TODAY);
    for (int64_t seconds = 0, again; seconds < 14000000000; seconds += 1000003) {
        assert_true(http_date_parse(str_from(http_date_format(seconds).text), &again));
        assert_int_equal(again, seconds);
    }
}

TEST(keys_are_normalised)
{
    static const struct str patterns[] = {STR_INIT("utm_*"), STR_INIT("id")};
    static const struct {
        bool tls;
        const char *authority, *target, *key;
    } rows[] = {
        {false, "Example.COM:80", "/A", "http://example.com/A"},
        {false, "h:", "/a/../b?", "http://h/a/../b?"},
        {false, "h:0443", "/", "http://h:443/"},
        {true, "[::A]:443", "/", "https://[::a]/"},
        {false, "h", "/?utm_a=1&idx=2&&id&b=id", "http://h/?idx=2&&b=id"},
        {false, "h", "/id?id=1", "http://h/id"},
        {false, "", "//a", "http:////a"},
    };
    EACH_ROW (rows) {
        struct http_url url = {row->tls, str_from(row->authority), str_from(row->target)};
        struct buffer key = {0};
        http_key_write(&key, &url,
                       &(struct http_query_rules){.names.ignored = {patterns, COUNT_OF(patterns)}});
        assert_str(buffer_str(&key), row->key);
        assert_row(rows, http_key_split(buffer_str(&key), &url) && url.tls == row->tls);
        buffer_free(&key);
    }
}

TEST(references_resolve_only_within_the_origin)
{
    const struct http_url base = {false, STR("a"), STR("/b/c/d;p?q")};
    static const struct {
        const char *reference, *target;
    } rows[] = {
        {"g", "/b/c/g"},        {"./g/", "/b/c/g/"},
        {"/g?x:y#s", "/g?x:y"}, {"?y", "/b/c/d;p?y"},
        {"", "/b/c/d;p?q"},     {"..", "/b/"},
        {"../../../g", "/g"},   {"g/./h//../i", "/b/c/g/h/i"},
        {"//A:80/g", "/g"},     {"HTTP://a?y", "/?y"},
        {"https://a/g", NULL},  {"http://a:81/g", NULL},
        {"//other/g", NULL},    {"http://a@other/", NULL},
        {"mailto:a", NULL},
    };
    EACH_ROW (rows) {
        struct buffer target = {0};
        assert_row(rows, http_resolve_target(&target, &base, str_from(row->reference)) ==
                             (row->target != NULL));
        assert_str(buffer_str(&target), row->target ? row->target : "");
        buffer_free(&target);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_name_is_found_in_any_case_and_no_neighbour_is),
        cmocka_unit_test(scanners_stop_at_every_forbidden_byte_in_every_place),
        cmocka_unit_test(lists_run_over_lines_and_honour_quotes),
        cmocka_unit_test(removing_fields_keeps_the_rest_in_order),
        cmocka_unit_test(cookies_are_found_in_every_line),
        cmocka_unit_test(tags_come_from_both_fields),
        cmocka_unit_test(dates_are_read_in_three_forms_and_no_other),
        cmocka_unit_test(written_dates_read_back),
        cmocka_unit_test(keys_are_normalised),
        cmocka_unit_test(references_resolve_only_within_the_origin),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
