/* The text formats that products write unless told otherwise, and the prefixes that syslog,
 * containers and other tools wrap a line in. */
#pragma once

#include "lab/trace/entry.h"

struct stock_layouts;

/* NULL without memory. */
struct stock_layouts *stock_layouts_create(struct error *error);

/* Accepts NULL. */
void stock_layouts_destroy(struct stock_layouts *stock);

/* Each is false if none fits. The fields point into the line. A wrapper gives a FIELD_MESSAGE, and
 * a FIELD_TIME if it has a whole one. */
bool stock_layouts_split(struct stock_layouts *stock, struct str line, struct entry *entry);
bool stock_layouts_unwrap(struct stock_layouts *stock, struct str line, struct entry *entry);
