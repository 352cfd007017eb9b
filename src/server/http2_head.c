#include "server/http2_head.h"

#include "server/transaction.h"

enum {
    FIELD_OVERHEAD = 32, /* RFC 9113 section 6.5.2 */
    STATUS_DIGITS = 3,
};

static const struct http_refusal TOO_LARGE = {431, "the request's fields are too large"};
static const struct http_refusal TOO_MANY = {431, "the request has too many fields"};

void http2_request_head_add(struct http2_request_head *head, struct str name, struct str value)
{
    head->size += name.len + value.len + FIELD_OVERHEAD;
    if (head->size > HTTP_MAX_HEAD)
        return;
    if (str_equal(name, STR("cookie"))) {
        if (head->cookies.len && value.len)
            buffer_append(&head->cookies, STR("; "));
        buffer_append(&head->cookies, value);
        return;
    }
    buffer_append(&head->fields, name);
    buffer_append_char(&head->fields, '\0');
    buffer_append(&head->fields, value);
    buffer_append_char(&head->fields, '\0');
}

/* The scheme is the connection's, whatever the client says. */
static void request_set_pseudo_field(struct http_request *request, struct str name,
                                     struct str value)
{
    if (str_equal(name, STR(":method")))
        request->method_name = value;
    else if (str_equal(name, STR(":path")))
        request->target = value;
    else if (str_equal(name, STR(":authority")))
        request->authority = value;
}

bool http2_request_head_read(const struct http2_request_head *head, bool has_body,
                             struct http_request *request, struct http_refusal *refusal)
{
    *request = (struct http_request){
        .version = HTTP_2,
        .fields = request->fields,
        .body_length = has_body ? HTTP_LENGTH_UNKNOWN : 0,
    };
    if (head->size > HTTP_MAX_HEAD || head->fields.failed || head->cookies.failed) {
        *refusal = head->size > HTTP_MAX_HEAD ? TOO_LARGE : REFUSAL_NO_MEMORY;
        return false;
    }

    bool fits = true;
    for (struct str rest = buffer_str(&head->fields); fits && rest.len;) {
        struct str name = str_cut(&rest, '\0');
        struct str value = str_cut(&rest, '\0');
        if (str_starts_with(name, STR(":")))
            request_set_pseudo_field(request, name, value);
        else
            fits = http_fields_add(&request->fields, name, value);
    }
    if (fits && head->cookies.len)
        fits = http_fields_add(&request->fields, STR("cookie"), buffer_str(&head->cookies));
    if (!fits)
        *refusal = TOO_MANY;
    return fits && http_request_accept(request, refusal);
}

void http2_request_head_clear(struct http2_request_head *head)
{
    buffer_clear(&head->fields);
    buffer_clear(&head->cookies);
    head->size = 0;
}

void http2_request_head_free(struct http2_request_head *head)
{
    buffer_free(&head->fields);
    buffer_free(&head->cookies);
    head->size = 0;
}

bool http2_fields_add(struct http2_fields *fields, struct str name, struct str value)
{
    if (fields->count == COUNT_OF(fields->items))
        return false;
    fields->items[fields->count++] = (nghttp2_nv){
        .name = (uint8_t *)name.ptr,
        .namelen = name.len,
        .value = (uint8_t *)value.ptr,
        .valuelen = value.len,
    };
    return true;
}

static struct str cut_line(struct str *lines)
{
    struct str line = str_cut(lines, '\r');
    *lines = str_skip(*lines, 1);
    return line;
}

bool http2_fields_add_lines(struct http2_fields *fields, struct str lines)
{
    while (lines.len) {
        struct str value = cut_line(&lines);
        struct str name = str_cut(&value, ':');
        if (!http2_fields_add(fields, name, str_trim(value)))
            return false;
    }
    return true;
}

bool http2_fields_add_head(struct http2_fields *fields, struct str head)
{
    struct str status = str_skip(cut_line(&head), STR("HTTP/1.1 ").len);
    return http2_fields_add(fields, STR(":status"), str_take(status, STATUS_DIGITS)) &&
           http2_fields_add_lines(fields, head);
}
