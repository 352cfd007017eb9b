/* What a purge covers, and lists of purges. */
#pragma once

#include "base/packing.h"
#include "http/ban.h"

enum purge_scope {
    PURGE_URL,    /* every variant, under either scheme and with escapes in either case */
    PURGE_PREFIX, /* looks at every object; the empty prefix covers all */
    PURGE_TAG,
};

/* Its text is borrowed. */
struct purge {
    enum purge_scope scope;
    struct str text; /* a key, the start of one, or tags with '\n' between them */
    bool soft;       /* makes objects stale instead of removing them */
    struct ban ban;  /* narrows a purge by prefix, so to ignore it is to purge more */

    /* The tags are meant for Varnish's fields (see http/fields.h), which earlier releases do not
     * read. Here they cover the tags of every field, as all tags do. */
    bool has_varnish_tags;
};

/* Owns its text. Zeroed, it is empty. */
struct purge_list {
    struct buffer packed;
    bool has_bans;
    bool may_take_long; /* not all of it is by URL */
};

/* If memory runs out, the list becomes one purge of everything. */
void purge_list_add(struct purge_list *list, const struct purge *purge);

/* Start with `*position` at 0. `purge` borrows from the list. */
bool purge_list_next(const struct purge_list *list, size_t *position, struct purge *purge);

/* Leaves it empty. */
void purge_list_free(struct purge_list *list);
