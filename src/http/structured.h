/* Reads the dictionaries of Structured Field Values (RFC 8941), as far as directives need. */
#pragma once

#include "base/str.h"

enum http_item_type {
    HTTP_ITEM_TRUE,
    HTTP_ITEM_FALSE,
    HTTP_ITEM_INTEGER,
    HTTP_ITEM_STRING,
    HTTP_ITEM_OTHER, /* a decimal, a token, a byte sequence or an inner list */
};

struct http_member {
    struct str key;
    enum http_item_type type;
    struct str text; /* the value as it is written, without its parameters */
};

/* Reads one member, as http_list_next yields it. False if it is malformed. */
bool http_member_parse(struct str text, struct http_member *member);
