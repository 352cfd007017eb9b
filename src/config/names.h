/* What somebody meant by a name that no setting has. */
#pragma once

#include "base/str.h"

/* The setting or keyword that `typed` is a misspelling of, or that does what another cache calls by
 * that name. NULL if there is none: a name that is merely the least unlike would mislead. */
const char *name_meant_by(struct str typed);
