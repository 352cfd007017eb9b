/* HTTP dates (RFC 9110 section 5.6.7), as whole seconds since the Unix epoch. */
#pragma once

#include "http/fields.h"

/* Reads any of the three forms, strictly except for case. */
bool http_date_parse(struct str text, int64_t *seconds);

/* False unless the field has exactly one line, and that is a date. */
bool http_date_of(const struct http_fields *fields, enum http_name id, int64_t *seconds);

/* "Sun, 06 Nov 1994 08:49:37 GMT" and a NUL. */
struct http_date {
    char text[30];
};

/* A time outside the years 1970 to 9999 gives the nearest within them. */
struct http_date http_date_format(int64_t seconds);
