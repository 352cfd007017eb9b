/* Whether a client will load a page's assets at all. Most requests for pages come from crawlers, or
 * from browsers that hold the assets already, so this is learned apart from what the assets are. */
#pragma once

#include "followers/state.h"

/* What a client has lately done, and whether this request has a Referer, in a few bits. */
uint8_t loading_situation(const struct client *client, const struct sighting *sighting);

struct loading {
    double chance;
    double by_agent;
};

/* Returns the chance for a view of a page, and then counts the view as one that loaded nothing. */
struct loading loading_begin(struct predictor *predictor, struct step *view, uint64_t agent);

/* It has loaded something after all. */
void loading_confirm(struct predictor *predictor, const struct step *view, uint64_t agent);
