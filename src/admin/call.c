#include "admin/call.h"

#include <event2/buffer.h>
#include <event2/http.h>
#include <math.h>
#include <stdlib.h>

#include "http/message.h"

enum {
    JSON_DIGITS = 10
};

void call_reply(const struct call *call, int status, const char *type, struct str body)
{
    struct evkeyvalq *fields = evhttp_request_get_output_headers(call->request);
    evhttp_add_header(fields, "Content-Type", type);
    evhttp_add_header(fields, "Cache-Control", "no-store");
    evhttp_add_header(fields, "X-Content-Type-Options", "nosniff");
    evhttp_add_header(fields, "Cross-Origin-Resource-Policy", "same-origin");
    evhttp_add_header(fields, "Content-Security-Policy",
                      "default-src 'self'; base-uri 'none'; form-action 'none'; "
                      "frame-ancestors 'none'");
    if (status == 401)
        evhttp_add_header(fields, "WWW-Authenticate", "Bearer");
    if (body.len && evhttp_request_get_command(call->request) != EVHTTP_REQ_HEAD)
        evbuffer_add(evhttp_request_get_output_buffer(call->request), body.ptr, body.len);
    evhttp_send_reply(call->request, status, http_reason(status), NULL);
}

void call_reply_json(const struct call *call, int status, json_t *value)
{
    char *dumped = json_dumps(value, JSON_INDENT(2) | JSON_REAL_PRECISION(JSON_DIGITS));
    struct buffer text = {0};
    buffer_append(&text, str_from(dumped));
    buffer_append_char(&text, '\n');
    if (dumped && !text.failed)
        call_reply(call, status, "application/json", buffer_str(&text));
    else
        call_reply(call, 503, "application/json", STR("{\"error\": \"out of memory\"}\n"));
    buffer_free(&text);
    free(dumped);
    json_decref(value);
}

void call_fail(const struct call *call, int status, const char *format, ...)
{
    struct buffer message = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&message, format, arguments);
    va_end(arguments);
    call_reply_json(call, status,
                    json_pack("{so}", "error", json_from_bytes(buffer_str(&message))));
    buffer_free(&message);
}

json_t *json_from_bytes(struct str bytes)
{
    struct buffer text = {0};
    buffer_append_printable(&text, bytes);
    json_t *string = json_string(buffer_terminate(&text));
    buffer_free(&text);
    return string;
}

json_t *json_from_double(double number)
{
    return isfinite(number) ? json_real(number) : json_null();
}
