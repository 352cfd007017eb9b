/* Reads Cache-Control, and the two fields that replace it for a cache like this one. */
#pragma once

#include "http/fields.h"

enum http_directive {
    /* These take a number of seconds. */
    HTTP_MAX_AGE,
    HTTP_S_MAXAGE,
    HTTP_MAX_STALE,
    HTTP_MIN_FRESH,
    HTTP_STALE_WHILE_REVALIDATE,
    HTTP_STALE_IF_ERROR,

    /* With a list of names these two withhold those fields, and do not count as given. */
    HTTP_NO_CACHE,
    HTTP_PRIVATE,

    HTTP_NO_STORE,
    HTTP_PUBLIC,
    HTTP_MUST_REVALIDATE,
    HTTP_PROXY_REVALIDATE,
    HTTP_MUST_UNDERSTAND,
    HTTP_ONLY_IF_CACHED,
    HTTP_DIRECTIVE_COUNT,
};

enum {
    HTTP_MAX_WITHHOLDINGS = 4
};

struct http_directives {
    unsigned given;                /* a bit for each directive */
    double seconds[HTTP_NO_CACHE]; /* 0 for one that is absent or malformed */
    bool targeted;                 /* they came from a field that overrides Expires as well */
    struct str withholdings[HTTP_MAX_WITHHOLDINGS]; /* lists of field names */
    size_t withholding_count;
};

void http_directives_of_request(const struct http_fields *fields,
                                struct http_directives *directives);

/* From the first that is usable of CDN-Cache-Control, Surrogate-Control and Cache-Control. */
void http_directives_of_response(const struct http_fields *fields,
                                 struct http_directives *directives);

static inline bool http_directives_have(const struct http_directives *directives,
                                        enum http_directive directive)
{
    return directives->given >> directive & 1;
}

/* Whether a qualified private or no-cache keeps this field from other clients. */
bool http_directives_withhold(const struct http_directives *directives, struct str name);

/* Reads delta-seconds (RFC 9111 section 1.2.2), which stop at 2^31. */
bool http_parse_seconds(struct str text, double *seconds);
