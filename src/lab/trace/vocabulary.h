/* Finds the field that a JSON member, a column or a variable of nginx stands for. Case and
 * punctuation make no difference to a name, so `request_uri`, `requestUri` and a `uri` inside
 * `request` are one. */
#pragma once

#include "base/error.h"
#include "lab/trace/field.h"

enum {
    LONGEST_NAME = 95
};

/* A name as it is compared. One that is too long matches nothing. */
struct folded_name {
    size_t length;
    char text[LONGEST_NAME + 1];
};

void folded_name_append(struct folded_name *name, struct str text);

struct vocabulary;

/* `mapping` is NULL or the value of --log-fields, such as "time=ts,url=req.path,host=-". A mapped
 * field goes by that name alone. NULL if the mapping is wrong. */
struct vocabulary *vocabulary_create(const char *mapping, struct error *error);

/* Accepts NULL. */
void vocabulary_destroy(struct vocabulary *vocabulary);

/* NULL for a name of no interest. Of two names for a field, the lower address is the better. */
const struct field_name *vocabulary_find(const struct vocabulary *vocabulary,
                                         const struct folded_name *name);
const struct field_name *vocabulary_find_text(const struct vocabulary *vocabulary, struct str name);

/* Whether a JSON object of this name may have members of interest. */
bool vocabulary_looks_inside(const struct vocabulary *vocabulary, const struct folded_name *name);

/* The name that the mapping gives the field, or NULL. */
const char *vocabulary_mapped(const struct vocabulary *vocabulary, enum field field);

/* Whether the mapping says "-" for the field. */
bool vocabulary_ignores(const struct vocabulary *vocabulary, enum field field);
