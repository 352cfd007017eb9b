/* Requests and responses, whatever version of HTTP carried them. All their text is borrowed. */
#pragma once

#include "http/fields.h"

enum http_method {
    HTTP_METHOD_OTHER,
    HTTP_GET,
    HTTP_HEAD,
    HTTP_POST,
    HTTP_PUT,
    HTTP_DELETE,
    HTTP_CONNECT,
    HTTP_OPTIONS,
    HTTP_TRACE,
    HTTP_PATCH,
    HTTP_PURGE,
};

enum http_version {
    HTTP_1_0 = 10,
    HTTP_1_1 = 11,
    HTTP_2 = 20,
};

/* A body's length where it is not a number of bytes. */
enum {
    HTTP_LENGTH_UNKNOWN = -1, /* it ends with the HTTP/2 stream, or the origin's connection */
    HTTP_LENGTH_CHUNKED = -2,
};

struct http_request {
    enum http_method method;
    enum http_version version;
    struct str method_name;
    struct str authority; /* host[:port] as sent; only HTTP/1.0 may leave it empty */
    struct str target;    /* "/path?query", or "*" for OPTIONS */

    /* As they came, hop-by-hop ones included. Use `authority` and never the Host field, which an
     * absolute target overrides and HTTP/2 may lack. */
    struct http_fields fields;

    int64_t body_length; /* 0 without a body; negative if not known beforehand */
    bool keep_alive;
    bool expects_continue;
    bool wants_upgrade; /* an HTTP/1.1 GET with no body, with Upgrade and "Connection: upgrade" */
};

struct http_response {
    int status;
    struct str reason;
    struct http_fields fields;
};

/* Case matters. */
enum http_method http_method_find(struct str name);

/* As in RFC 9110 section 9.2. An unknown method is neither. */
bool http_method_is_safe(enum http_method method);
bool http_method_is_idempotent(enum http_method method);

/* A copy that borrows nothing, in one block that the caller passes to free. NULL without memory. */
struct http_request *http_request_copy(const struct http_request *request);

/* "Not Found" for 404, and "" for a status that is not registered. */
const char *http_reason(int status);

/* False for 1xx, 204 and 304. */
static inline bool http_status_has_body(int status)
{
    return status >= 200 && status != 204 && status != 304;
}
