/* Range and If-Range (RFC 9110 sections 14 and 13.1.5), applied to a whole response. */
#pragma once

#include "http/message.h"

struct http_range {
    uint64_t first;
    uint64_t count; /* at least 1 */
};

enum http_range_result {
    HTTP_RANGE_WHOLE,
    HTTP_RANGE_PART,          /* 206 */
    HTTP_RANGE_UNSATISFIABLE, /* 416 */
};

/* Which bytes of a body of `length` the request wants. Ask after http_is_not_modified. The answer
 * is the whole, as the RFC allows, unless this is a GET of a 200 with one well-formed byte range
 * and an If-Range, if any, that holds. `range` is set for HTTP_RANGE_PART. */
enum http_range_result http_range_select(const struct http_request *request,
                                         const struct http_response *whole, uint64_t length,
                                         struct http_range *range);
