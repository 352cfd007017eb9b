/* Writes a page's Early Hints (RFC 8297) from what the predictor has learned of it. */
#pragma once

#include "cache/cache.h"
#include "followers/predictor.h"

/* `page` is a key. Does nothing unless its route wants hints. */
void hinting_update(const struct predictor *predictor, struct cache_worker *worker,
                    struct str page);
