/* The cache key: "http://host/path?query", or https. The host is in lower case, and has a port
 * only if that is not the scheme's default.
 *
 * Ask the origin for the key's own authority and target. What the key leaves out then cannot change
 * what is stored under it. */
#pragma once

#include "base/buffer.h"
#include "http/name_filter.h"

struct http_url {
    bool tls;
    struct str authority;
    struct str target;
};

/* The operator's say. Zeroed, it leaves a query as it is. */
struct http_query_rules {
    struct name_filter names;
    bool sorts; /* by name; parameters of one name keep their order */
};

static inline bool http_query_rules_apply(const struct http_query_rules *rules)
{
    return rules->sorts || !name_filter_keeps_all(&rules->names);
}

/* Appends the key to `out`. */
void http_key_write(struct buffer *out, const struct http_url *url,
                    const struct http_query_rules *rules);

/* The parts of an absolute http or https URL, whose target may be empty or only a query. */
bool http_url_split(struct str text, struct http_url *url);

/* The same, but it also takes "//host/path", whose scheme is then as `tls` says. */
bool http_reference_split(struct str text, bool tls, struct http_url *url);

/* The parts of a key, or of any absolute http or https URL with a path. False for anything else. */
bool http_key_split(struct str key, struct http_url *url);

/* What a purge goes by, so that it finds what was stored under either scheme. */
static inline struct str key_without_scheme(struct str key)
{
    return str_skip(key, str_find(key, ':'));
}

/* Percent-escapes mean the same in either case (RFC 3986 section 6.2.2.1). A key keeps them as they
 * were sent, since an origin may have signed them, but a purge goes by these. */

/* Whether key_fold_escapes would change anything. */
bool key_has_lower_escapes(struct str key);

/* Writes key.len bytes to `folded`: the key with its escapes in upper case. */
void key_fold_escapes(struct str key, char *folded);

/* As str_starts_with and str_equal, but for the case of escapes. `prefix` may end inside one. */
bool key_starts_with(struct str key, struct str prefix);
bool key_is_equivalent(struct str a, struct str b);

/* A purge may name a long URL by a digest, so that passing the purge on costs little. */

enum {
    KEY_LONGEST_UNABBREVIATED = 1024,
    KEY_ABBREVIATION_SIZE = 34,
};

/* `location` is a key without its scheme. One that is not too long is returned as it is. For any
 * other, `room` receives a colon and the BLAKE2b-128, in hex, of its folded form. This is stored in
 * Redis, so it never changes. */
struct str key_abbreviate(struct str location, char room[KEY_ABBREVIATION_SIZE]);

static inline bool key_is_abbreviation(struct str text)
{
    return text.len == KEY_ABBREVIATION_SIZE - 1 && text.ptr[0] == ':' && text.ptr[1] != '/';
}

/* An authority without its port. An IPv6 address keeps its brackets. */
struct str http_authority_host(struct str authority);

/* The scheme's default if the URL names none, and UINT64_MAX if it is no number. */
uint64_t http_url_port(const struct http_url *url);

/* Whether the scheme, host and port are the same. */
bool http_same_origin(const struct http_url *a, const struct http_url *b);

/* Resolves a Location or Content-Location against `base` (RFC 3986 section 5.2), and appends the
 * target that it names to `out`. False, with nothing appended, if that belongs to another origin.
 * The target's key has the scheme and authority of `base`. */
bool http_resolve_target(struct buffer *out, const struct http_url *base, struct str reference);
