/* Numbers in URLs that step: segments, pages of an API, tiles.
 *
 * What is learned belongs to a pattern, which leaves out the URL's own names, and so it holds for
 * a film that nobody has watched. */
#pragma once

#include "followers/state.h"

void sequences_follow(struct predictor *predictor, const struct sighting *sighting,
                      const struct answer *answer, double now);
