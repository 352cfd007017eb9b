/* The request that gets an object again, and what should come of it. */
#pragma once

#include "base/buffer.h"
#include "varnish/kind.h"

struct busyobj;

/* One block from malloc. Its lines each end in a NUL, and an empty one ends the list. */
struct recipe {
    uint64_t resource;
    struct outcome outcome;
    uint16_t status; /* once VCL was done */
    char lines[];    /* the target, and then header fields */
};

/* Holds the target and host that a client sent, before VCL changed them. NULL if one is missing, or
 * without memory. */
struct recipe *recipe_create(uint64_t resource, struct str target, struct str host);

/* Appends, as such lines, the other fields that a pre-fetch repeats from a finished fetch. Many
 * objects have the same. False if the object must not be fetched unasked. */
bool recipe_write_fields(struct buffer *lines, const struct busyobj *fetch);

/* A copy with those fields added. NULL without memory. */
struct recipe *recipe_complete(const struct recipe *recipe, struct str fields);

static inline const char *recipe_next_line(const char *line)
{
    return line + strlen(line) + 1;
}
