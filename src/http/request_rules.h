/* What makes a request acceptable once its bytes have been read, for every version of HTTP. */
#pragma once

#include "http/parser.h"

/* The caller has checked the characters of `method_name`, `target` and `fields`, and set `version`.
 * It has set `authority` and `body_length` as for http_request_accept, or zeroed them for HTTP/1.
 * This fills in the rest. */
bool http_request_settle(struct http_request *request, struct http_refusal *refusal);

/* Returns false, so that a check can end with `return http_refuse(...)`. */
static inline bool http_refuse(struct http_refusal *refusal, int status, const char *cause)
{
    *refusal = (struct http_refusal){status, cause};
    return false;
}
