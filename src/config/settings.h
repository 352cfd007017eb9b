/* The one table of settings. The parser, the defaults, the flags, --help, the manual page and the
 * reference are all made from it. */
#pragma once

#include "config/value.h"

/* Where a setting may stand, which also says what its offset counts from. */
enum setting_scope {
    SCOPE_GLOBAL = 1,      /* the top level; struct config */
    SCOPE_ROUTE = 2,       /* a route, or the top level for all routes; struct route */
    SCOPE_MATCH = 4,       /* a route; struct route */
    SCOPE_CERTIFICATE = 8, /* a certificate; struct certificate */

    SCOPES_OF_TOP_LEVEL = SCOPE_GLOBAL | SCOPE_ROUTE,
    SCOPES_OF_ROUTE = SCOPE_ROUTE | SCOPE_MATCH,
};

struct setting {
    const char *name;
    size_t offset;
    const char *heading; /* on the first setting of each group */
    const char *help;
    const struct value_type *type;
    struct value_range range;

    /* The default, as --set would give it. Without one the member is zeroed, and `unset` says what
     * that means if it is anything but "none". */
    const char *fallback;
    const char *unset;

    enum setting_scope scope;
    bool is_list;
    bool adding_starts_anew; /* outside a preset, "+=" drops the default or the top level's list */
    bool is_secret;
    bool has_flag;      /* --name, with hyphens for underscores */
    bool needs_restart; /* a reload cannot change it */
};

extern const struct setting SETTINGS[];
extern const size_t SETTING_COUNT;

/* In any scope. NULL if there is none. */
const struct setting *setting_named(struct str name);

/* Finds a setting that may stand in one of `scopes`. Otherwise the error says where the setting
 * does belong, or what may have been meant. */
const struct setting *setting_find(struct str name, unsigned scopes, struct error *error);

/* A value as it was written. */
struct word {
    const char *text;
    struct place place;
    struct str spelling; /* in a file: with its quotes, escapes and variables */
};

struct assignment {
    const struct setting *setting;
    const struct word *words;
    size_t count;   /* 1, unless the setting is a list */
    bool only_adds; /* its section has "+=" for it, but no '=' before that */
};

/* Whether its items follow those of the default or the top level, and do not replace them. */
bool assignment_extends(const struct assignment *assignment);

/* `owner` is the structure that the setting's scope names. */

/* Parses the words into the setting's member. What that points to lives in `arena`. */
bool setting_assign(const struct assignment *assignment, void *owner, struct arena *arena,
                    struct error *error);

/* 1, unless the setting is a list. */
size_t setting_item_count(const struct setting *setting, const void *owner);

/* Makes the member in `owner` share the value in `source`. Returns whether that changed it. */
bool setting_adopt(const struct setting *setting, void *owner, const void *source);
