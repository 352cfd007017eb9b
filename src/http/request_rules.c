#include "http/request_rules.h"

#include "http/key.h"
#include "http/syntax.h"

enum {
    MAX_HOST = 255,
    MAX_PORT = 65535,
    MAX_CONNECTION = 1024, /* bytes: every field's name is looked for among them */
};

/* Narrower than RFC 3986, whose host may hold escapes and punctuation that no real name has. */
static bool is_host(struct str host)
{
    bool literal = host.len > 2 && host.ptr[0] == '[' && host.ptr[host.len - 1] == ']';
    if (literal)
        host = (struct str){host.ptr + 1, host.len - 2};
    for (size_t i = 0; i < host.len; i++) {
        char c = host.ptr[i];
        if (!http_is_letter(c) && !char_is_digit(c) && c != '.' &&
            !(literal ? c == ':' : c == '-' || c == '_' || c == '~'))
            return false;
    }
    return host.len > 0 && host.len <= MAX_HOST;
}

static bool is_authority(struct str authority)
{
    struct str host = http_authority_host(authority);
    struct str port = str_skip(authority, host.len + 1);
    uint64_t number;
    return is_host(host) && (!port.len || (str_to_uint(port, &number) && number <= MAX_PORT));
}

static bool settle_target(struct http_request *request, struct http_refusal *refusal)
{
    struct str target = request->target;
    if (request->method == HTTP_CONNECT)
        return http_refuse(refusal, 501, "the CONNECT method is not supported");
    if (str_find(target, '#') < target.len)
        return http_refuse(refusal, 400, "fragment in the target");
    if (target.len && target.ptr[0] == '/')
        return true;
    if (request->method == HTTP_OPTIONS && str_equal(target, STR("*")))
        return true;

    struct http_url url;
    if (request->version == HTTP_2 || !http_url_split(target, &url) || !url.authority.len ||
        (url.target.len && url.target.ptr[0] != '/'))
        return http_refuse(refusal, 400, "malformed target");
    request->authority = url.authority;
    request->target = url.target.len ? url.target : STR("/");
    return true;
}

static bool settle_authority(struct http_request *request, struct http_refusal *refusal)
{
    size_t hosts = http_fields_count(&request->fields, HTTP_HOST);
    struct str host = http_fields_get(&request->fields, HTTP_HOST);
    if (hosts > 1)
        return http_refuse(refusal, 400, "repeated Host");
    if (!hosts && request->version != HTTP_1_0 &&
        (request->version == HTTP_1_1 || !request->authority.len))
        return http_refuse(refusal, 400, "missing Host");
    if (hosts && !is_authority(host))
        return http_refuse(refusal, 400, "malformed Host");

    if (!request->authority.len)
        request->authority = host;
    else if (!is_authority(request->authority))
        return http_refuse(refusal, 400, "malformed authority");
    else if (request->version == HTTP_2 && hosts && !str_equal_nocase(host, request->authority))
        return http_refuse(refusal, 400, "the Host field contradicts :authority");
    return true;
}

static bool settle_coding(struct http_request *request, struct http_refusal *refusal)
{
    const struct http_fields *fields = &request->fields;
    if (request->version != HTTP_1_1)
        return http_refuse(refusal, 400, "transfer coding outside HTTP/1.1");
    if (http_fields_has(fields, HTTP_CONTENT_LENGTH))
        return http_refuse(refusal, 400, "both Content-Length and Transfer-Encoding");
    if (http_fields_count(fields, HTTP_TRANSFER_ENCODING) > 1)
        return http_refuse(refusal, 400, "repeated Transfer-Encoding");

    struct str rest = http_fields_get(fields, HTTP_TRANSFER_ENCODING);
    if (str_equal_nocase(rest, STR("chunked"))) {
        request->body_length = HTTP_LENGTH_CHUNKED;
        return true;
    }
    size_t others = 0;
    for (struct str coding; http_value_next(&rest, &coding); others++) {
        if (!str_equal_nocase(coding, STR("chunked")))
            continue;
        if (others && !rest.len)
            return http_refuse(refusal, 501, "unsupported transfer coding");
        break;
    }
    return http_refuse(refusal, 400, "malformed Transfer-Encoding");
}

static bool settle_length(struct http_request *request, struct http_refusal *refusal)
{
    const struct http_fields *fields = &request->fields;
    if (http_fields_has(fields, HTTP_TRANSFER_ENCODING))
        return settle_coding(request, refusal);
    if (!http_fields_has(fields, HTTP_CONTENT_LENGTH))
        return true;

    uint64_t length;
    if (http_fields_count(fields, HTTP_CONTENT_LENGTH) > 1)
        return http_refuse(refusal, 400, "repeated Content-Length");
    if (!str_to_uint(http_fields_get(fields, HTTP_CONTENT_LENGTH), &length) || length > INT64_MAX)
        return http_refuse(refusal, 400, "malformed Content-Length");
    if (request->version == HTTP_2 && request->body_length == 0 && length > 0)
        return http_refuse(refusal, 400, "a Content-Length but no body");
    request->body_length = (int64_t)length;
    return true;
}

static bool settle_connection(struct http_request *request, struct http_refusal *refusal)
{
    const struct http_fields *fields = &request->fields;
    bool close = false, keep_alive = false, upgrade = false;
    size_t size = 0;
    for (size_t i = 0; http_fields_has(fields, HTTP_CONNECTION) && i < fields->count; i++) {
        if (fields->items[i].id != HTTP_CONNECTION)
            continue;
        struct str rest = fields->items[i].value;
        size += rest.len;
        if (size > MAX_CONNECTION)
            return http_refuse(refusal, 431, "the Connection field is over 1 KB");
        if (str_equal(STR("keep-alive"), rest)) { /* as browsers send it */
            keep_alive = true;
            continue;
        }
        for (struct str option; http_value_next(&rest, &option);) {
            close |= str_equal_nocase(option, STR("close"));
            keep_alive |= str_equal_nocase(option, STR("keep-alive"));
            upgrade |= str_equal_nocase(option, STR("upgrade"));
        }
    }
    request->keep_alive = !close && (keep_alive || request->version != HTTP_1_0);
    request->wants_upgrade = upgrade && http_fields_has(fields, HTTP_UPGRADE) &&
                             request->version == HTTP_1_1 && request->method == HTTP_GET &&
                             request->body_length == 0;
    return true;
}

static bool settle_expectation(struct http_request *request, struct http_refusal *refusal)
{
    request->expects_continue = false;
    if (!http_fields_has(&request->fields, HTTP_EXPECT) || request->version == HTTP_1_0)
        return true;
    struct http_list list = http_list_of(&request->fields, HTTP_EXPECT);
    for (struct str expectation; http_list_next(&list, &expectation);) {
        if (!str_equal_nocase(expectation, STR("100-continue")))
            return http_refuse(refusal, 417, "unknown expectation");
        request->expects_continue = request->body_length != 0;
    }
    return true;
}

bool http_request_settle(struct http_request *request, struct http_refusal *refusal)
{
    request->method = http_method_find(request->method_name);
    return settle_target(request, refusal) && settle_authority(request, refusal) &&
           settle_length(request, refusal) && settle_connection(request, refusal) &&
           settle_expectation(request, refusal);
}

/* RFC 9113 section 8.2. What passes can be written as an HTTP/1 line and read back the same. */
static bool check_http2_field(const struct http_field *field, struct http_refusal *refusal)
{
    const uint64_t forbidden = HTTP_BIT(HTTP_CONNECTION) | HTTP_BIT(HTTP_KEEP_ALIVE) |
                               HTTP_BIT(HTTP_PROXY_CONNECTION) | HTTP_BIT(HTTP_UPGRADE) |
                               HTTP_BIT(HTTP_TRANSFER_ENCODING);
    if (!http_is_token(field->name))
        return http_refuse(refusal, 400, "malformed field name");
    if (!http_is_value(field->value) || str_trim(field->value).len != field->value.len)
        return http_refuse(refusal, 400, "malformed field value");
    if ((forbidden & HTTP_BIT(field->id)) ||
        (field->id == HTTP_TE && !str_equal_nocase(field->value, STR("trailers"))))
        return http_refuse(refusal, 400, "connection-specific field in HTTP/2");
    return true;
}

bool http_request_accept(struct http_request *request, struct http_refusal *refusal)
{
    struct str target = request->target;
    if (!http_is_token(request->method_name))
        return http_refuse(refusal, 400, "malformed method");
    if (target.len &&
        http_scan_target(target.ptr, target.ptr + target.len) != target.ptr + target.len)
        return http_refuse(refusal, 400, "malformed target");
    for (size_t i = 0; i < request->fields.count; i++)
        if (!check_http2_field(&request->fields.items[i], refusal))
            return false;
    return http_request_settle(request, refusal);
}
