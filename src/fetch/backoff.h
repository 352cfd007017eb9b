/* While refreshes of an object keep failing, they become rarer, and requests in between get the
 * stale object at once, if it may stand in at all. */
#pragma once

#include "store/object.h"

/* `status` is 0 if the origin did not answer. */
void backoff_note_failure(struct object *object, int status, double now);

/* Whether the caller may try the origin now. After a failure, one caller at a time may. */
bool backoff_take_turn(struct object *object, double now);
