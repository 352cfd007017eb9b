/* The settings by which a route changes messages, or answers by itself. src/rules applies them. */
#pragma once

#include "config/template.h"
#include "http/name_filter.h"
#include "http/names.h"

/* One item of set_request_headers or set_response_headers. */
struct header_setting {
    struct str name;
    enum http_name id;
    struct text_template value;
};

struct header_setting_list {
    const struct header_setting *items;
    size_t count;
};

/* For one direction. No name in either list is protected, though a wildcard may cover one. */
struct header_rules {
    struct header_setting_list set;
    struct pattern_list remove;
};

static inline bool header_rules_exist(const struct header_rules *rules)
{
    return rules->set.count || rules->remove.count;
}

/* Ignores case, and takes '_' for '-' as many origins do. */
bool header_names_equal(struct str a, struct str b);

/* Whether a line of this name has to go: it is removed, or will be replaced. */
bool header_rules_drop(const struct header_rules *rules, struct str name);

/* Whether no rule may touch the field, since framing or the guard against loops rests on it. */
bool header_is_protected(struct str name);

struct error_page {
    int first_status;
    int last_status;
    const char *type;
    struct str body;
};

struct error_page_list {
    const struct error_page *items;
    size_t count;
};

/* The last page for this very status, or else the last for its class, or else NULL. */
const struct error_page *error_page_for(struct error_page_list pages, int status);

enum redirect_status {
    REDIRECT_301,
    REDIRECT_302,
    REDIRECT_303,
    REDIRECT_307,
    REDIRECT_308,
};

enum loop_header {
    LOOP_HEADER_VIA,
    LOOP_HEADER_CDN_LOOP,
};
