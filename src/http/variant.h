/* Vary (RFC 9111 section 4.1). A variant is a string that holds the names in a response's Vary,
 * each with the value that the request gave it or a mark that it gave none. Content-Encoding
 * implies Accept-Encoding. Without any name it is empty, and matches every request.
 *
 * Values are kept as they were sent and normalised when compared, so two different strings can
 * match the same request. A new response should replace those that its request matches. */
#pragma once

#include "base/buffer.h"
#include "http/message.h"

/* False if no later request can be known to match: Vary has "*", something that is not a name, or
 * a field in which the proxy gives the client's address. */
bool http_vary_is_usable(const struct http_response *response);

/* Appends the variant to `out`. The response's Vary must be usable. */
void http_variant_write(struct buffer *out, const struct http_request *request,
                        const struct http_response *response);

/* How many names that would append. */
size_t http_vary_count(const struct http_response *response);

/* To the variant in `out`, adds the request's values of the names that only `other` has. */
void http_variant_extend(struct buffer *out, const struct http_request *request, struct str other);

/* Makes the variant, which is all that the buffer holds, independent of this field. */
void http_variant_remove(struct buffer *variant, struct str name);

/* A line for a coded body whose variant leaves out Accept-Encoding. It matches every request. But
 * no request has a field of this name, so for a release that cannot decode it matches none. */
#define HTTP_VARIANT_ANY_CODING_NAME "(any coding)"
#define HTTP_VARIANT_ANY_CODING HTTP_VARIANT_ANY_CODING_NAME ":\n"

/* Whether the variant depends on this field, be it by its absence. */
bool http_variant_has(struct str variant, struct str name);

/* Of two variants that match one request: positive if `a` matches more closely, as it depends on
 * more fields, and negative if `b` does. Only among equals does the newer response win, since some
 * origins leave Vary out of their default one (RFC 9111 section 4.1). */
int http_variant_compare(struct str a, struct str b);

/* Allocates nothing. Safe on any string. */
bool http_variant_matches(struct str variant, const struct http_request *request);

/* Takes from `rest`, which starts as a variant, the next field that its request had. Sending them
 * all asks for the same variant again. */
bool http_variant_next(struct str *rest, struct http_field *field);

/* Cookie, Authorization, and fields whose names suggest a credential, such as X-Api-Key. */
bool http_field_is_personal(const struct http_field *field);

/* Whether it holds such a field, which no pre-fetch may repeat. */
bool http_variant_is_personal(struct str variant);
