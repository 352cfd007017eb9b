/* A ban, as Varnish calls it, picks responses by regular expressions. */
#pragma once

#include "base/error.h"
#include "http/message.h"

/* What a pattern is looked for in. These numbers are stored in Redis. */
enum ban_subject {
    BAN_HOST,         /* with its port or without, in any case */
    BAN_TARGET,       /* the key's path and query, with escapes in either case */
    BAN_CONTENT_TYPE, /* a response without one does not match */
    BAN_TAGS,         /* the whole value of any field of tags; likewise */
    BAN_SUBJECT_COUNT,
};

/* It covers what matches all of its patterns. An empty one is no condition. */
struct ban {
    struct str patterns[BAN_SUBJECT_COUNT];
};

bool ban_is_empty(const struct ban *ban);

/* A compiled ban. Zeroed, it covers everything. */
struct ban_matcher {
    struct regex *regexes[BAN_SUBJECT_COUNT];
};

/* On failure, the matcher covers everything. */
bool ban_compile(struct ban_matcher *matcher, const struct ban *ban, struct error *error);
void ban_matcher_free(struct ban_matcher *matcher);

/* A ban covers a response if both of the next two say so. A match that gives up at its limit counts
 * as found. */
bool ban_covers_key(const struct ban_matcher *matcher, struct str key);
bool ban_covers_head(const struct ban_matcher *matcher, const struct http_response *response);

/* If not, ban_covers_head is always true. */
static inline bool ban_reads_head(const struct ban_matcher *matcher)
{
    return matcher->regexes[BAN_CONTENT_TYPE] || matcher->regexes[BAN_TAGS];
}
