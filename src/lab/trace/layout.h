/* A format whose fields are told by their places in the line, given as a regular expression.
 *
 * A group's name is a field's title, an underscore, and what the format's own manual calls it, if
 * that differs: (?<size_bytes_read>\d+). Other groups mean nothing. Of two groups for one field,
 * the later wins unless it is blank. */
#pragma once

#include "lab/trace/entry.h"

struct layout;

/* `name` must outlive the layout. The pattern is matched at the start of a line. NULL without
 * memory, or if the pattern is too large. */
struct layout *layout_create(const char *name, const char *pattern, struct error *error);

/* Accepts NULL. */
void layout_destroy(struct layout *layout);

/* Gives a field a label that a group's name cannot hold. The text must outlive the layout. */
void layout_label(struct layout *layout, enum field field, struct str label);

/* False if the line has another shape, or takes more steps to match than its length warrants. The
 * fields point into the line. */
bool layout_split(struct layout *layout, struct str line, struct entry *entry);
