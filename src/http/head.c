#include "http/head.h"

#include <inttypes.h>

#include "http/date.h"
#include "http/directives.h"

/* RFC 9110 section 15.4.5, with the fields that guide other caches. A stored Set-Cookie is for
 * every client, by the operator's choice. */
#define NOT_MODIFIED_FIELDS                                                                  \
    (HTTP_BIT(HTTP_CACHE_CONTROL) | HTTP_BIT(HTTP_CDN_CACHE_CONTROL) | HTTP_BIT(HTTP_DATE) | \
     HTTP_BIT(HTTP_CONTENT_LOCATION) | HTTP_BIT(HTTP_ETAG) | HTTP_BIT(HTTP_EXPIRES) |        \
     HTTP_BIT(HTTP_LAST_MODIFIED) | HTTP_BIT(HTTP_SURROGATE_CONTROL) | HTTP_BIT(HTTP_VARY) | \
     HTTP_BIT(HTTP_SET_COOKIE) | HTTP_BIT(HTTP_AGE) | HTTP_BIT(HTTP_VIA) |                   \
     HTTP_BIT(HTTP_CACHE_STATUS))

void http_write_status_line(struct buffer *out, int status, struct str reason)
{
    buffer_append(out, STR("HTTP/1.1 "));
    buffer_append_uint(out, (uint64_t)status);
    buffer_append_char(out, ' ');
    buffer_append(out, reason.len ? reason : str_from(http_reason(status)));
    buffer_append(out, STR("\r\n"));
}

void http_write_field(struct buffer *out, struct str name, struct str value)
{
    buffer_append(out, name);
    buffer_append(out, STR(": "));
    buffer_append(out, value);
    buffer_append(out, STR("\r\n"));
}

/* The end-to-end fields, less the set `dropped` and any that `directives`, if given, withhold. */
static void write_fields(struct buffer *out, const struct http_fields *fields, uint64_t dropped,
                         const struct http_directives *directives)
{
    dropped |= HTTP_BIT(HTTP_CONTENT_LENGTH);
    for (size_t i = 0; i < fields->count; i++) {
        const struct http_field *field = &fields->items[i];
        if (!(dropped & HTTP_BIT(field->id)) && !http_field_is_hop_by_hop(fields, field) &&
            !(directives && http_directives_withhold(directives, field->name)))
            http_write_field(out, field->name, field->value);
    }
}

static void write_missing_date(struct buffer *out, const struct http_response *response,
                               double received)
{
    if (response->status < 200 || http_fields_has(&response->fields, HTTP_DATE))
        return;
    struct http_date date = http_date_format((int64_t)received);
    http_write_field(out, STR("Date"), str_from(date.text));
}

void http_write_forwarded_head(struct buffer *out, const struct http_response *response,
                               double received)
{
    http_write_status_line(out, response->status, response->reason);
    write_fields(out, &response->fields, 0, NULL);
    write_missing_date(out, response, received);
    if (response->status != 101)
        return;
    struct http_list protocols = http_list_of(&response->fields, HTTP_UPGRADE);
    for (struct str protocol; http_list_next(&protocols, &protocol);)
        http_write_field(out, STR("Upgrade"), protocol);
    http_write_field(out, STR("Connection"), STR("upgrade"));
}

void http_write_trailers(struct buffer *out, const struct http_fields *trailers)
{
    write_fields(out, trailers, HTTP_BIT(HTTP_SET_COOKIE) | HTTP_BIT(HTTP_TRAILER), NULL);
}

void http_write_stored_head(struct buffer *out, const struct http_response *response,
                            const struct http_cache_rules *rules, double received)
{
    uint64_t dropped = HTTP_BIT(HTTP_AGE) | HTTP_BIT(HTTP_TRAILER);
    if (rules->set_cookie != HTTP_SET_COOKIE_STORE || rules->forced_ttl > 0)
        dropped |= HTTP_BIT(HTTP_SET_COOKIE);
    struct http_directives directives;
    http_directives_of_response(&response->fields, &directives);

    http_write_status_line(out, response->status, response->reason);
    write_fields(out, &response->fields, dropped, &directives);
    write_missing_date(out, response, received);
}

void http_write_not_modified_head(struct buffer *out, const struct http_response *whole)
{
    http_write_status_line(out, 304, STR(""));
    write_fields(out, &whole->fields, ~NOT_MODIFIED_FIELDS, NULL);
}

void http_write_partial_head(struct buffer *out, const struct http_response *whole,
                             struct http_range range, uint64_t length)
{
    const uint64_t of_the_whole = HTTP_BIT(HTTP_CONTENT_RANGE) | HTTP_BIT(HTTP_CONTENT_MD5) |
                                  HTTP_BIT(HTTP_CONTENT_DIGEST) | HTTP_BIT(HTTP_TRAILER);
    http_write_status_line(out, 206, STR(""));
    write_fields(out, &whole->fields, of_the_whole, NULL);
    buffer_printf(out, "Content-Range: bytes %" PRIu64 "-%" PRIu64 "/%" PRIu64 "\r\n", range.first,
                  range.first + range.count - 1, length);
}

void http_write_unsatisfiable_head(struct buffer *out, const struct http_response *whole,
                                   uint64_t length)
{
    /* No lifetime goes with it, or a cache downstream could keep the error for everyone. */
    const uint64_t kept = HTTP_BIT(HTTP_DATE) | HTTP_BIT(HTTP_ETAG) | HTTP_BIT(HTTP_LAST_MODIFIED) |
                          HTTP_BIT(HTTP_VIA);
    http_write_status_line(out, 416, STR(""));
    write_fields(out, &whole->fields, ~kept, NULL);
    buffer_printf(out, "Content-Range: bytes */%" PRIu64 "\r\n", length);
}
