/* The request that gets an object again, and what should come of it. */
#pragma once

#include "base/str.h"

struct busyobj;

/* One block from malloc. */
struct recipe {
    uint64_t resource;
    uint16_t status;
    /* The target, and then the header fields, each ending in a NUL. An empty one ends the list. */
    char lines[];
};

/* From a finished fetch, and the target and host that its client sent, before VCL changed them.
 * NULL if the object must not be fetched unasked, or without memory. */
struct recipe *recipe_create(const struct busyobj *fetch, uint64_t resource, struct str target,
                             struct str host);

/* NULL without memory. */
struct recipe *recipe_copy(const struct recipe *recipe);

static inline const char *recipe_next_line(const char *line)
{
    return line + strlen(line) + 1;
}
