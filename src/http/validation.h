/* Conditional requests, to the cache and from it (RFC 9111 section 4.3). */
#pragma once

#include "http/message.h"

/* Whether If-None-Match, or else If-Modified-Since, turns the answer to a GET or HEAD into 304. */
bool http_is_not_modified(const struct http_request *request, const struct http_response *stored);

/* Whether the request's If-Range, if it has one, names this response by a strong validator. */
bool http_if_range_holds(const struct http_request *request, const struct http_response *stored);

bool http_has_validator(const struct http_response *response);

/* Adds the If-None-Match and If-Modified-Since that ask whether `stored` is current. They borrow
 * from it. False if `fields` is full. */
bool http_add_validators(struct http_fields *fields, const struct http_response *stored);

/* Whether `update` speaks of the same representation as `stored`, whose body has `length` bytes.
 * It is a 304 to a request with those validators, or any answer to a HEAD. */
bool http_update_matches(const struct http_response *stored, uint64_t length,
                         const struct http_response *update);

/* Makes `merged`: the stored response with the update's fields in place of its own, except those
 * that describe the stored bytes. Treat it as newly received: judge it and write its head. It
 * borrows from both. Set `merged->fields` to an empty array first; false if that is too small. */
bool http_response_update(const struct http_response *stored, const struct http_response *update,
                          struct http_response *merged);
