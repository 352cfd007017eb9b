/* Who made a request and why, as far as a log tells. Only hashes are kept. */
#pragma once

#include "base/str.h"

enum request_kind {
    KIND_UNKNOWN,
    KIND_PAGE,
    KIND_ASSET,
};

struct visitor {
    uint64_t referer; /* the trace_name of its key, or 0 */
    uint32_t address; /* 0 if the log names no client */
    uint32_t agent : 30;
    uint32_t kind : 2; /* an enum request_kind */
};

/* A hash that is the same in every run, so that results are too. Never 0. */
uint64_t trace_name(struct str text);

struct entry;

/* `has_host` is whether the line's own key begins with one. */
struct visitor visitor_of(const struct entry *entry, bool has_host);
