/* Content codings (RFC 9110 sections 8.4 and 12.5.3): which a client accepts, and whether a
 * response may be given another. */
#pragma once

#include "http/message.h"

enum http_coding {
    HTTP_IDENTITY,
    HTTP_GZIP,
    HTTP_BROTLI,
    HTTP_ZSTD,
    HTTP_CODING_COUNT,
    HTTP_CODING_UNKNOWN = HTTP_CODING_COUNT, /* any other, or several */
};

/* Ignores case. */
enum http_coding http_coding_find(struct str name);
struct str http_coding_name(enum http_coding coding);

/* How much a client likes each coding, in thousandths. 0 is a refusal. */
struct http_accepted {
    int weights[HTTP_CODING_COUNT];
};

/* Identity is the last resort unless it is given a weight. A request without Accept-Encoding gets
 * nothing else: the RFC would allow any coding, but such clients seldom decode one. */
struct http_accepted http_accepted_of(const struct http_request *request);

/* What a head says of its body. It is kept with each object, and so takes one byte. */
struct http_content {
    unsigned char coding : 3; /* an enum http_coding */
    bool is_text : 1;         /* or of another type that compresses well */
    bool varies : 1;          /* Vary names Accept-Encoding */
    bool may_recode : 1;      /* a proxy may send the body in another coding */
};

struct http_content http_content_of(const struct http_response *response);

/* Whether a proxy that changes codings can answer every Accept-Encoding with this response to
 * `request`, and no client would have fared better at the origin. */
bool http_serves_any_coding(const struct http_request *request,
                            const struct http_response *response);

/* Whether a request or a response says no-transform. */
bool http_forbids_transform(const struct http_fields *fields);
