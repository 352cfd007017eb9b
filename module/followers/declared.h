/* URLs that an origin has named. They are believed at first, and then for as long as clients of
 * the same agent go on to ask for them. */
#pragma once

#include "followers/state.h"

/* A client has been given the object, whose form has this key. */
void declared_note_answer(struct predictor *predictor, const struct sighting *sighting,
                          const struct answer *answer, uint64_t form, double now);
