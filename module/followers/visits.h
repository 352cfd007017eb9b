/* Follows each client from page to page, and learns which objects follow which. */
#pragma once

#include "followers/state.h"

enum {
    MOST_ASSETS = 128, /* that are known of one page */
    MOST_NEXT = 16,
};

/* One more place at the end, or NULL without memory. */
struct edge *edges_grow(struct predictor *predictor, struct edges *edges);

/* `node` is the sighting's. Returns the id of the page that it is or is a part of, or 0. */
uint64_t visits_follow(struct predictor *predictor, const struct sighting *sighting,
                       struct node *node);
