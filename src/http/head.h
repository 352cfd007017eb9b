/* Writes response heads: an HTTP/1.1 status line and field lines, each ended by CRLF, with no
 * Content-Length, no hop-by-hop field and no empty line. http_parse_response reads them back.
 * Each function appends to `out`, whose `failed` the caller checks. */
#pragma once

#include "base/buffer.h"
#include "http/freshness.h"
#include "http/range.h"

void http_write_status_line(struct buffer *out, int status, struct str reason);
void http_write_field(struct buffer *out, struct str name, struct str value);

/* For the client whose request the origin answered. A final response with no Date gets `received`,
 * by the wall clock. A 101 keeps its Upgrade, and gets "Connection: upgrade". */
void http_write_forwarded_head(struct buffer *out, const struct http_response *response,
                               double received);

/* Field lines alone. They lack Set-Cookie too, which nothing has judged fit to share. */
void http_write_trailers(struct buffer *out, const struct http_fields *trailers);

/* For the store, and so for other clients. It also lacks Age, Trailer, the fields that private=
 * and no-cache= name, and Set-Cookie unless the rules store that. */
void http_write_stored_head(struct buffer *out, const struct http_response *response,
                            const struct http_cache_rules *rules, double received);

/* The heads of a 304, a 206 and a 416 made from a whole response with a body of `length` bytes. */
void http_write_not_modified_head(struct buffer *out, const struct http_response *whole);
void http_write_partial_head(struct buffer *out, const struct http_response *whole,
                             struct http_range range, uint64_t length);
void http_write_unsatisfiable_head(struct buffer *out, const struct http_response *whole,
                                   uint64_t length);
