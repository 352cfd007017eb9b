/* The operator's lists of names, by which cookies and query parameters are kept or left out. */
#pragma once

#include "http/syntax.h"

/* Names, compared as they are spelled. A trailing '*' is a wildcard. */
struct pattern_list {
    const struct str *items;
    size_t count;
};

static inline bool pattern_list_matches(struct pattern_list patterns, struct str name)
{
    for (size_t i = 0; i < patterns.count; i++) {
        /* A preset's list is long, and one byte rules out most of it. Not the first: that is
         * often '_'. */
        struct str pattern = patterns.items[i];
        bool differs = pattern.len > 2 && (name.len < 2 || pattern.ptr[1] != name.ptr[1]);
        if (!differs && http_pattern_matches(pattern, name))
            return true;
    }
    return false;
}

/* Zeroed, it keeps every name. */
struct name_filter {
    struct pattern_list ignored;
    struct pattern_list kept; /* if there are any, all others are left out */
};

static inline bool name_filter_keeps_all(const struct name_filter *filter)
{
    return !filter->ignored.count && !filter->kept.count;
}

static inline bool name_filter_keeps(const struct name_filter *filter, struct str name)
{
    return (!filter->kept.count || pattern_list_matches(filter->kept, name)) &&
           !pattern_list_matches(filter->ignored, name);
}
