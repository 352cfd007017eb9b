/* The input is lines of "name value". A field block that is accepted can be written as an HTTP/1
 * head with the same reading. Read as a response's head instead, it keeps its fields in HTTP/2. */
#include "fuzz.h"
#include "http/freshness.h"
#include "http/head.h"
#include "server/http2_head.h"

/* What nghttp2 lets through to the proxy. */
static bool field_is_checked(struct str name, struct str value)
{
    const uint8_t *bytes = (const uint8_t *)value.ptr;
    return nghttp2_check_header_name((const uint8_t *)name.ptr, name.len) &&
           nghttp2_check_header_value_rfc9113(bytes, value.len) &&
           (!str_equal(name, STR(":method")) || nghttp2_check_method(bytes, value.len)) &&
           (!str_equal(name, STR(":path")) || nghttp2_check_path(bytes, value.len));
}

static void check_reads_back(const struct http_request *request)
{
    struct buffer text = {0};
    buffer_printf(&text, "%.*s ", STR_FORMAT(request->method_name));
    buffer_append(&text, request->target);
    buffer_printf(&text, " HTTP/1.1\r\nHost: %.*s\r\n", STR_FORMAT(request->authority));
    size_t count = 1;
    for (size_t i = 0; i < request->fields.count; i++) {
        const struct http_field *field = &request->fields.items[i];
        if (field->id != HTTP_HOST) {
            buffer_printf(&text, "%.*s: %.*s\r\n", STR_FORMAT(field->name),
                          STR_FORMAT(field->value));
            count++;
        }
    }
    buffer_append(&text, STR("\r\n"));

    struct http_field items[HTTP_MAX_FIELDS];
    struct http_request again = {.fields = HTTP_FIELDS_OVER(items)};
    struct http_parser parser = {0};
    if (http_parse_request(&parser, buffer_str(&text), &again) == HTTP_PARSE_DONE) {
        CHECK(parser.head_len == text.len && again.fields.count <= count);
        CHECK(again.method == request->method && str_equal(again.target, request->target));
    } else {
        CHECK(parser.refusal.status == 431);
    }
    buffer_free(&text);
}

static void check_request(struct str lines)
{
    struct http2_request_head head = {0};
    while (lines.len) {
        struct str value = str_cut(&lines, '\n'), name = str_cut(&value, ' ');
        if (field_is_checked(name, value))
            http2_request_head_add(&head, name, value);
    }
    struct http_field items[HTTP_MAX_FIELDS];
    struct http_request request = {.fields = HTTP_FIELDS_OVER(items)};
    struct http_refusal refusal;
    if (http2_request_head_read(&head, true, &request, &refusal))
        check_reads_back(&request);
    else
        CHECK(refusal.status >= 400 && refusal.cause);
    http2_request_head_free(&head);
}

static void check_response(struct str text)
{
    struct http_field items[HTTP_MAX_FIELDS + 1];
    struct http_response response = {.fields = {.items = items, .capacity = HTTP_MAX_FIELDS}};
    if (!http_parse_response(text, &response))
        return;
    struct buffer head = {0};
    http_write_stored_head(&head, &response, &(struct http_cache_rules){0}, 0);
    response.fields = HTTP_FIELDS_OVER(items);
    CHECK(http_parse_response(buffer_str(&head), &response));

    struct http2_fields fields = {0};
    CHECK(http2_fields_add_head(&fields, buffer_str(&head)));
    CHECK(fields.count == response.fields.count + 1);
    for (size_t i = 1; i < fields.count; i++) {
        const nghttp2_nv *field = &fields.items[i];
        CHECK(str_equal((struct str){(char *)field->name, field->namelen}, items[i - 1].name));
        CHECK(str_equal((struct str){(char *)field->value, field->valuelen}, items[i - 1].value));
    }
    buffer_free(&head);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    check_request(fuzz_text(data, size));
    check_response(fuzz_text(data, size));
    return 0;
}
