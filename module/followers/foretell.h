/* Weighs the followers of one trigger, and guesses those that repay it. */
#pragma once

#include "followers/loading.h"

enum cue {
    CUE_PAGE,  /* for its assets */
    CUE_ASSET, /* for the other assets of its page */
    CUE_STEP,  /* for the next step */
};

struct occasion {
    enum cue cue;
    const struct sighting *sighting;
    const struct client *client;
    const struct step *step; /* whose followers they are */
    struct loading loading;  /* for CUE_PAGE */
    double typicality;       /* for CUE_ASSET: the share of the page's views that load this asset */
};

void foretell(struct predictor *predictor, const struct edges *edges,
              const struct occasion *occasion);

/* Whether the client has asked for the object before. It may err towards yes. */
bool client_may_hold(const struct client *client, uint64_t id);
void client_hold(struct client *client, uint64_t id);

/* The node's fading count among all steps. */
void node_count_step(struct predictor *predictor, struct node *node);
double node_frequency(const struct predictor *predictor, const struct node *node);
