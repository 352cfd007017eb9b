/* The Link field (RFC 8288). */
#pragma once

#include "base/str.h"

/* Its parts are borrowed, and have no brackets or quotes. */
struct http_link {
    struct str reference;
    struct str relations; /* separated by spaces */
    struct str as;        /* what a preload is for */
    bool has_anchor;      /* it is about some other resource than the response's */
};

/* Takes the next link from `rest`, which starts as one value. Stops at what is malformed. */
bool http_link_next(struct str *rest, struct http_link *link);

/* Ignores case. */
bool http_link_has_relation(const struct http_link *link, struct str relation);

/* Whether a head as in http/head.h has such a field. Quicker than parsing it. */
bool http_head_has_link(struct str head);
