/* While refreshes of an object keep failing, they become rarer, and requests in between get the
 * stale object at once, if it may stand in at all. */
#pragma once

#include "store/object.h"

void backoff_note_failure(struct object *object, bool unreachable, double now);

/* Whether to leave the origin alone for now. A false answer after a failure goes to one caller at a
 * time, who is to try it. */
bool backoff_holds(struct object *object, double now);
