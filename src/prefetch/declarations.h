/* Finds the URLs that a response names as what comes next: in Link fields, or in a live playlist.
 */
#pragma once

#include "cache/cache.h"
#include "followers/predictor.h"

/* Tells the predictor of those on the observation's own host. */
void declarations_read(struct predictor *predictor, struct cache_worker *worker,
                       const struct observation *observation, const struct sighting *sighting,
                       double now);
