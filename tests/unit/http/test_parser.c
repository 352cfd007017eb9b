#include <stdlib.h>

#include "base/buffer.h"
#include "http/chunked.h"
#include "messages.h"

#define GET "GET / HTTP/1.1\r\nHost: h\r\n"
#define POST "POST / HTTP/1.1\r\nHost: h\r\n"

struct parsed {
    struct http_parser parser;
    struct http_request request;
    struct http_field items[HTTP_MAX_FIELDS];
};

static enum http_parse parse(struct parsed *parsed, struct str input)
{
    parsed->parser = (struct http_parser){0};
    parsed->request.fields = HTTP_FIELDS_OVER(parsed->items);
    return http_parse_request(&parsed->parser, input, &parsed->request);
}

static enum http_parse trickle(struct parsed *parsed, struct str input)
{
    enum http_parse result = parse(parsed, STR(""));
    for (size_t length = 1; length <= input.len && result == HTTP_PARSE_MORE; length++)
        result = http_parse_request(&parsed->parser, str_take(input, length), &parsed->request);
    return result;
}

TEST(a_head_is_read_in_place_up_to_the_next_request)
{
    struct str input = STR("\r\nPUT /a?b HTTP/1.1\r\nhOST:h:81\r\nX-Long_Name.1: \t a\tb \r\n"
                           "Empty:\r\nContent-Length: 007\r\nExpect: 100-Continue\r\n\r\nnext");
    struct parsed parsed;
    const struct http_request *request = &parsed.request;
    assert_int_equal(trickle(&parsed, input), HTTP_PARSE_DONE);
    assert_str(str_skip(input, parsed.parser.head_len), "next");
    assert_int_equal(request->method, HTTP_PUT);
    assert_str(request->authority, "h:81");
    assert_str(request->target, "/a?b");
    assert_str(http_fields_get_named(&request->fields, STR("x-long_name.1")), "a\tb");
    assert_non_null(http_fields_get_named(&request->fields, STR("empty")).ptr);
    assert_int_equal(request->body_length, 7);
    assert_true(request->keep_alive && request->expects_continue && !request->wants_upgrade);
}

TEST(targets_and_connection_options_are_understood)
{
    static const struct {
        const char *head, *authority, *target;
        bool keep_alive, wants_upgrade;
    } rows[] = {
        {"GET HTTP://a:1/b?c HTTP/1.1\r\nHost: other\r\n\r\n", "a:1", "/b?c", true, false},
        {"GET https://[::1] HTTP/1.1\r\nHost: h\r\n\r\n", "[::1]", "/", true, false},
        {"OPTIONS * HTTP/1.2\r\nHost: h\r\n\r\n", "h", "*", true, false},
        {"GET /\xc3\xa9 HTTP/1.0\r\n\r\n", "", "/\xc3\xa9", false, false},
        {"GET / HTTP/1.0\r\nConnection: Keep-Alive\r\nExpect: x\r\n\r\n", "", "/", true, false},
        {GET "Connection: keep-alive\r\nConnection: a, CLOSE\r\n\r\n", "h", "/", false, false},
        {GET "Connection: keep-alive, Upgrade\r\nUpgrade: websocket\r\n\r\n", "h", "/", true, true},
        {GET "Upgrade: websocket\r\n\r\n", "h", "/", true, false},
    };
    EACH_ROW (rows) {
        struct parsed parsed;
        assert_row(rows, parse(&parsed, str_from(row->head)) == HTTP_PARSE_DONE);
        assert_str(parsed.request.authority, row->authority);
        assert_str(parsed.request.target, row->target);
        assert_row(rows, parsed.request.keep_alive == row->keep_alive);
        assert_row(rows, parsed.request.wants_upgrade == row->wants_upgrade);
    }
}

TEST(each_refusal_names_its_cause_however_the_head_arrives)
{
    static const struct {
        const char *head;
        int status;
        const char *cause;
    } rows[] = {
        {"GET / HTTP/1.1\nHost: h\n\n", 400, "bare LF"},
        {GET "\n", 400, "bare LF"},
        {GET "A: b\rc\r\n\r\n", 400, "bare CR"},
        {GET "A: b\r\n c\r\n\r\n", 400, "folded line"},
        {GET "A : b\r\n\r\n", 400, "space before a field's colon"},
        {GET ": b\r\n\r\n", 400, "malformed field name"},
        {GET "A: a long value with a \x7f in it\r\n\r\n", 400,
         "control character in a field value"},
        {"\r\n\r\n\r\n\r\n\r\n" GET "\r\n", 400, "malformed method"},
        {"GET  / HTTP/1.1\r\n\r\n", 400, "malformed target"},
        {"GET * HTTP/1.0\r\n\r\n", 400, "malformed target"},
        {"GET ftp://h/ HTTP/1.0\r\n\r\n", 400, "malformed target"},
        {"GET /#a HTTP/1.0\r\n\r\n", 400, "fragment in the target"},
        {"GET http://u@h/ HTTP/1.0\r\n\r\n", 400, "malformed authority"},
        {"GET / http/1.1\r\n\r\n", 400, "malformed version"},
        {"GET / HTTP/1.10\r\n\r\n", 400, "malformed version"},
        {"GET / HTTP/2.0\r\n\r\n", 505, "unsupported version"},
        {"CONNECT h:1 HTTP/1.1\r\n\r\n", 501, "the CONNECT method is not supported"},
        {"GET / HTTP/1.1\r\n\r\n", 400, "missing Host"},
        {GET "Host: h\r\n\r\n", 400, "repeated Host"},
        {"GET / HTTP/1.1\r\nHost:\r\n\r\n", 400, "malformed Host"},
        {"GET / HTTP/1.1\r\nHost: h/a\r\n\r\n", 400, "malformed Host"},
        {"GET / HTTP/1.1\r\nHost: h:65536\r\n\r\n", 400, "malformed Host"},
        {"GET / HTTP/1.1\r\nHost: h:1:2\r\n\r\n", 400, "malformed Host"},
        {POST "Content-Length: 1\r\nContent-Length: 1\r\n\r\n", 400, "repeated Content-Length"},
        {POST "Content-Length: +1\r\n\r\n", 400, "malformed Content-Length"},
        {POST "Content-Length: 9223372036854775808\r\n\r\n", 400, "malformed Content-Length"},
        {POST "Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n", 400,
         "both Content-Length and Transfer-Encoding"},
        {POST "Transfer-Encoding: chunked, chunked\r\n\r\n", 400, "malformed Transfer-Encoding"},
        {POST "Transfer-Encoding: identity\r\n\r\n", 400, "malformed Transfer-Encoding"},
        {POST "Transfer-Encoding: ,chunked\r\n\r\n", 400, "malformed Transfer-Encoding"},
        {POST "Transfer-Encoding: gzip, chunked\r\n\r\n", 501, "unsupported transfer coding"},
        {"POST / HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n", 400,
         "transfer coding outside HTTP/1.1"},
        {POST "Expect: more\r\n\r\n", 417, "unknown expectation"},
    };
    EACH_ROW (rows) {
        struct parsed whole, slow;
        assert_row(rows, parse(&whole, str_from(row->head)) == HTTP_PARSE_REFUSED);
        assert_row(rows, trickle(&slow, str_from(row->head)) == HTTP_PARSE_REFUSED);
        assert_string_equal(whole.parser.refusal.cause, row->cause);
        assert_string_equal(slow.parser.refusal.cause, row->cause);
        assert_row(rows, whole.parser.refusal.status == row->status);
    }
}

/* The status for a head with `count` times `filler` between `start` and `end`, or 0. */
static int status_of_large(struct str start, struct str filler, size_t count, struct str end)
{
    struct buffer head = {0};
    buffer_append(&head, start);
    for (size_t i = 0; i < count; i++)
        buffer_append(&head, filler);
    buffer_append(&head, end);
    struct parsed parsed;
    assert_int_not_equal(trickle(&parsed, buffer_str(&head)), HTTP_PARSE_MORE);
    buffer_free(&head);
    return parsed.parser.refusal.status;
}

TEST(limits_are_exact)
{
    struct str start = STR(GET "A: "), end = STR("\r\n\r\n");
    size_t room = HTTP_MAX_HEAD - start.len - end.len;
    assert_int_equal(status_of_large(start, STR("a"), room, end), 0);
    assert_int_equal(status_of_large(start, STR("a"), room + 1, end), 431);
    assert_int_equal(status_of_large(STR(GET), STR("A:\r\n"), HTTP_MAX_FIELDS - 1, STR("\r\n")), 0);
    assert_int_equal(status_of_large(STR(GET), STR("A:\r\n"), HTTP_MAX_FIELDS, STR("\r\n")), 431);
    assert_int_equal(status_of_large(STR(GET "Connection: "), STR("a,"), 513, end), 431);
}

TEST(a_copy_outlives_its_input)
{
    char input[] = GET "Cookie: a=b\r\n\r\n";
    struct parsed parsed;
    assert_int_equal(parse(&parsed, str_from(input)), HTTP_PARSE_DONE);
    struct http_request *copy = http_request_copy(&parsed.request);
    memset(input, 0, sizeof input);
    memset(&parsed, 0, sizeof parsed);
    assert_str(copy->method_name, "GET");
    assert_str(copy->authority, "h");
    assert_str(http_fields_get(&copy->fields, HTTP_COOKIE), "a=b");
    free(copy);
}

TEST(http2_requests_cannot_smuggle_http1_syntax)
{
    static const struct {
        const char *method, *authority, *target, *name, *value;
        bool accepted;
    } rows[] = {
        {"GET", "h", "/", "te", "trailers", true},
        {"GET", "", "/", "host", "h", true},
        {"GET", "", "/", "a", "b", false},
        {"GET", "h", "/", "host", "other", false},
        {"GET /x", "h", "/", "a", "b", false},
        {"GET", "h\r\n", "/", "a", "b", false},
        {"GET", "h", "/ HTTP/1.1", "a", "b", false},
        {"GET", "h", "http://other/", "a", "b", false},
        {"GET", "h", "", "a", "b", false},
        {"GET", "h", "/", "a: b", "c", false},
        {"GET", "h", "/", "a", "b\r\nc: d", false},
        {"GET", "h", "/", "a", " b", false},
        {"GET", "h", "/", "transfer-encoding", "chunked", false},
        {"GET", "h", "/", "connection", "cookie", false},
        {"GET", "h", "/", "content-length", "1", false},
    };
    EACH_ROW (rows) {
        struct http_request request = {.version = HTTP_2,
                                       .method_name = str_from(row->method),
                                       .authority = str_from(row->authority),
                                       .target = str_from(row->target),
                                       .fields = EMPTY_FIELDS};
        struct http_refusal refusal;
        http_fields_add(&request.fields, str_from(row->name), str_from(row->value));
        assert_row(rows, http_request_accept(&request, &refusal) == row->accepted);
    }
}

static enum http_chunked_result decode(struct str *input, struct buffer *body)
{
    struct http_chunked decoder = {0};
    enum http_chunked_result result;
    for (struct str data;
         (result = http_chunked_next(&decoder, input, &data)) == HTTP_CHUNKED_DATA;) {
        buffer_append(body, data);
        http_chunked_advance(&decoder, input, data.len);
    }
    return result;
}

TEST(chunks_are_decoded_without_their_extensions_and_trailers)
{
    struct str input =
        STR("2 ; a=\"\\\";\";b\r\nab\r\n00A\r\n0123456789\r\n0\r\nSum: 1\r\n\r\nnext");
    struct buffer body = {0};
    assert_int_equal(decode(&input, &body), HTTP_CHUNKED_DONE);
    assert_str(buffer_str(&body), "ab0123456789");
    assert_str(input, "next");
    buffer_free(&body);
}

TEST(malformed_chunks_are_refused)
{
    static const char *const rows[] = {
        "\r\n",          "-1\r\n",       "0x1\r\n",    " 1\r\n",
        "1 \r\n",        "1 1\r\n",      "1\n",        "1\rx",
        "1;\r\n",        "1;a\nb\r\n",   "1;a=\"\r\n", "8000000000000000\r\n",
        "1\r\nab\r\n",   "1\r\na\n",     "0\r\n\n",    "0\r\nGET / HTTP/1.1\r\n",
        "0\r\n a:b\r\n", "0\r\na:b\n\n",
    };
    EACH_ROW (rows) {
        struct str input = str_from(*row);
        struct buffer body = {0};
        assert_row(rows, decode(&input, &body) == HTTP_CHUNKED_REFUSED);
        buffer_free(&body);
    }
}

TEST(framing_is_bounded_but_small_chunks_are_not)
{
    struct buffer small = {0}, endless = {0}, body = {0};
    buffer_append(&endless, STR("0\r\n"));
    for (int i = 0; i < 10000; i++) {
        buffer_append(&small, STR("0001\r\na\r\n"));
        buffer_append(&endless, STR("A: b\r\n"));
    }
    struct str input = buffer_str(&small);
    assert_int_equal(decode(&input, &body), HTTP_CHUNKED_MORE);
    input = buffer_str(&endless);
    assert_int_equal(decode(&input, &body), HTTP_CHUNKED_REFUSED);
    buffer_free(&small);
    buffer_free(&endless);
    buffer_free(&body);
}

TEST(response_heads_are_read_or_refused)
{
    struct http_response response = {.fields = EMPTY_FIELDS};
    assert_true(http_parse_response(STR("HTTP/2 404 \r\nA : b\nC:\r\n\r\n"), &response));
    assert_int_equal(response.status, 404);
    assert_str(http_fields_get_named(&response.fields, STR("a")), "b");

    static const char *const rows[] = {
        "",
        "ICY 200 OK\r\n",
        "HTTP/1.1 20 OK\r\n",
        "HTTP/1.1 099 OK\r\n",
        "HTTP/1.1 200 O\rK\r\n",
        "HTTP/1.1 200 OK\r\nA: b\rc\r\n",
        "HTTP/1.1 200 OK\r\nA: b\r\n c\r\n",
        "HTTP/1.1 200 OK\r\nContent-Length : 1\r\n",
        "HTTP/1.1 200 OK\r\n\r\nA: b\r\n",
    };
    EACH_ROW (rows)
        assert_row(rows, !http_parse_response(str_from(*row), &response));
}

TEST(a_response_length_in_doubt_is_spotted)
{
    enum {
        DOUBT = -9
    };
    static const struct {
        const char *lines;
        int64_t length;
    } rows[] = {
        {"", HTTP_LENGTH_UNKNOWN},
        {"Content-Length: 5, 5\nContent-Length: 5", 5},
        {"Content-Length: 5\nContent-Length: 6", DOUBT},
        {"Content-Length:", DOUBT},
        {"Content-Length: -1", DOUBT},
        {"Transfer-Encoding: Chunked", HTTP_LENGTH_CHUNKED},
        {"Transfer-Encoding: identity", HTTP_LENGTH_UNKNOWN},
        {"Transfer-Encoding: chunked\nContent-Length: 5", DOUBT},
        {"Transfer-Encoding: chunked, chunked", DOUBT},
        {"Transfer-Encoding: gzip, chunked", DOUBT},
    };
    EACH_ROW (rows) {
        int64_t length;
        bool clear = http_response_length(RESPONSE(200, row->lines), &length);
        assert_row(rows, (clear ? length : DOUBT) == row->length);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_head_is_read_in_place_up_to_the_next_request),
        cmocka_unit_test(targets_and_connection_options_are_understood),
        cmocka_unit_test(each_refusal_names_its_cause_however_the_head_arrives),
        cmocka_unit_test(limits_are_exact),
        cmocka_unit_test(a_copy_outlives_its_input),
        cmocka_unit_test(http2_requests_cannot_smuggle_http1_syntax),
        cmocka_unit_test(chunks_are_decoded_without_their_extensions_and_trailers),
        cmocka_unit_test(malformed_chunks_are_refused),
        cmocka_unit_test(framing_is_bounded_but_small_chunks_are_not),
        cmocka_unit_test(response_heads_are_read_or_refused),
        cmocka_unit_test(a_response_length_in_doubt_is_spotted),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
