/* Translation between HTTP/2's field blocks and the heads that the rest of the proxy works with. */
#pragma once

#include <nghttp2/nghttp2.h>

#include "base/buffer.h"
#include "http/parser.h"

/* A request's field block while it arrives. Zeroed, it is empty. */
struct http2_request_head {
    struct buffer fields;  /* name, NUL, value, NUL, and so on */
    struct buffer cookies; /* joined, since a client may split them for better compression */
    size_t size;           /* as SETTINGS_MAX_HEADER_LIST_SIZE counts it */
};

/* For fields that nghttp2 has checked. Past HTTP_MAX_HEAD they are only counted. */
void http2_request_head_add(struct http2_request_head *head, struct str name, struct str value);

/* Makes a request that borrows from `head`, and holds it to the rules of HTTP/1. Set
 * `request->fields` first, as for the HTTP/1 parser. */
bool http2_request_head_read(const struct http2_request_head *head, bool has_body,
                             struct http_request *request, struct http_refusal *refusal);

void http2_request_head_clear(struct http2_request_head *head);
void http2_request_head_free(struct http2_request_head *head);

/* Fields to send. They borrow their text, and nghttp2 lowers the names as it copies them. */
struct http2_fields {
    size_t count; /* set it to 0 first */
    nghttp2_nv items[2 * HTTP_MAX_FIELDS];
};

/* Each is false if the fields do not fit. Lines end in CRLF, and a head starts with a status. */
bool http2_fields_add(struct http2_fields *fields, struct str name, struct str value);
bool http2_fields_add_lines(struct http2_fields *fields, struct str lines);
bool http2_fields_add_head(struct http2_fields *fields, struct str head);
