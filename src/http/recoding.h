/* The head of a response whose body a proxy has given another coding.
 *
 * Its entity tag is the origin's with a suffix: "abc" becomes "abc~br.1f0c9a42". The digits stand
 * for the very bytes, as one text can be compressed in many ways and a strong tag lets a client
 * join ranges. Taking the suffix off gives the origin's tag back, weak or strong as it was. */
#pragma once

#include "base/buffer.h"
#include "http/coding.h"

struct http_recoding {
    enum http_coding coding;
    uint32_t stamp; /* differs if the bytes do */
};

/* Appends a head as those of http/head.h. It lacks the digests, which no longer hold. */
void http_write_recoded_head(struct buffer *out, const struct http_response *original,
                             struct http_recoding recoding);

/* False unless the tag has such a suffix. */
bool http_tag_is_recoded(struct str tag, struct http_recoding *recoding);

/* The member of a GET's or HEAD's If-None-Match that names `original` in some new coding that the
 * request accepts. Empty if there is none. */
struct str http_held_recoding(const struct http_request *request,
                              const struct http_response *original);

/* Takes the suffixes off the tags in If-Match and If-None-Match, so that the origin knows them. It
 * leaves those for which the origin's answer would mislead the client. `copy` is the result of
 * http_request_copy, whose text it rewrites. */
void http_restore_origin_tags(struct http_request *copy);
