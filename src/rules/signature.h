/* Requests that an origin checks against a signature. What is signed has to arrive as it was sent,
 * so the cache may not turn such a request into one for its own copy. */
#pragma once

#include "http/message.h"

enum signature {
    SIGNATURE_NONE,
    SIGNATURE_OF_URL,    /* the host and the target, as they are spelled */
    SIGNATURE_OF_FIELDS, /* those and any fields, or even the absence of some */
};

/* Knows HTTP message signatures (RFC 9421), the pre-signed URLs of object stores, and every scheme
 * of Authorization but the two that are known to sign nothing. */
enum signature request_signature(const struct http_request *request);
