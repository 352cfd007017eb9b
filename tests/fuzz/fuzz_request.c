/* A head gets the same answer whole or byte by byte, and what is accepted has only one reading. */
#include "fuzz.h"
#include "http/head.h"
#include "http/key.h"
#include "http/parser.h"

static void check_lines(struct str head)
{
    for (size_t i = 0; i < head.len; i++) {
        CHECK(head.ptr[i] != '\0');
        CHECK((head.ptr[i] == '\n') == (i > 0 && head.ptr[i - 1] == '\r'));
    }
}

/* The key has the parts that went into it, and is its own key. */
static void check_key(const struct http_request *request)
{
    static const struct str patterns[] = {STR_INIT("a"), STR_INIT("utm_*")};
    const struct http_query_rules rules = {.names.ignored = {patterns, COUNT_OF(patterns)},
                                           .sorts = request->target.len % 2};
    struct http_url url = {false, request->authority, request->target}, parts;
    struct buffer key = {0}, again = {0};
    http_key_write(&key, &url, &rules);
    CHECK(http_key_split(buffer_str(&key), &parts));
    CHECK(
        str_equal_nocase(http_authority_host(parts.authority), http_authority_host(url.authority)));
    http_key_write(&again, &parts, &rules);
    CHECK(str_equal(buffer_str(&key), buffer_str(&again)));
    buffer_free(&key);
    buffer_free(&again);
}

static void check_accepted(const struct http_request *request)
{
    const struct http_fields *fields = &request->fields;
    CHECK(http_fields_count(fields, HTTP_CONTENT_LENGTH) +
              http_fields_count(fields, HTTP_TRANSFER_ENCODING) <=
          1);
    for (size_t i = 0; i < fields->count; i++)
        for (enum http_name id = HTTP_OTHER + 1; id < HTTP_NAME_COUNT; id++)
            CHECK((fields->items[i].id == id) ==
                  str_equal_nocase(fields->items[i].name, http_name_spelling(id)));

    struct http_request *copy = http_request_copy(request);
    CHECK(str_equal(copy->target, request->target));
    http_demands_of(copy, true);
    struct http_cookies cookies = {.fields = &copy->fields};
    for (struct str name, pair; http_cookies_next(&cookies, &name, &pair);)
        CHECK(pair.len && str_starts_with(pair, name));
    if (copy->target.ptr[0] == '/')
        check_key(copy);

    struct http_refusal refusal;
    copy->version = HTTP_2;
    copy->body_length = HTTP_LENGTH_UNKNOWN;
    if (http_request_accept(copy, &refusal))
        CHECK(copy->body_length == request->body_length || request->body_length == 0);
    free(copy);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct str input = fuzz_text(data, size);
    struct http_field items[HTTP_MAX_FIELDS];
    struct http_request request = {.fields = HTTP_FIELDS_OVER(items)};
    struct http_parser whole = {0}, trickled = {0};

    enum http_parse slow = HTTP_PARSE_MORE;
    for (size_t length = 0; length <= size && slow == HTTP_PARSE_MORE; length++)
        slow = http_parse_request(&trickled, str_take(input, length), &request);
    enum http_parse result = http_parse_request(&whole, input, &request);

    /* A trickle's fault is found only when its head ends. */
    CHECK(slow == result || (slow == HTTP_PARSE_MORE && result == HTTP_PARSE_REFUSED));
    if (slow == HTTP_PARSE_REFUSED)
        CHECK(trickled.refusal.status == whole.refusal.status && whole.refusal.cause);
    if (result == HTTP_PARSE_DONE) {
        CHECK(whole.head_len == trickled.head_len);
        check_lines(str_take(input, whole.head_len));
        check_accepted(&request);
    }
    return 0;
}
