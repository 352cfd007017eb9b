#include "followers/loading.h"

static const double VISIT_SECONDS = 1800;

enum situation {
    HAS_LOADED = 1, /* assets, in this visit */
    HAS_STEPPED = 2,
    HAS_REFERER = 4,
    IS_KNOWN = 8, /* it has loaded assets in an earlier visit */
};

enum context {
    ANYONE,
    PAGE,
    AGENT,
    AGENT_AND_PAGE,
    NEW_AGENT,
    CONTEXTS,
};

uint8_t loading_situation(const struct client *client, const struct sighting *sighting)
{
    bool has_assets = client->has_assets;
    bool has_loaded = has_assets && sighting->time - client->last_asset < VISIT_SECONDS;
    bool has_stepped =
        client->trail[0].id && sighting->time - client->trail[0].time < VISIT_SECONDS;
    return (uint8_t)((has_loaded    ? HAS_LOADED
                      : has_stepped ? HAS_STEPPED
                                    : 0) |
                     (sighting->referer ? HAS_REFERER : 0) |
                     (has_assets && !has_loaded ? IS_KNOWN : 0));
}

/* Returns how many of the contexts the view counts in. */
static size_t find_contexts(const struct step *view, uint64_t agent, uint64_t keys[CONTEXTS])
{
    uint64_t page = key_of(view->id, view->situation & HAS_LOADED);
    keys[ANYONE] = key_of(ANYONE, view->situation);
    keys[PAGE] = key_of(PAGE, page);
    keys[AGENT] = key_of(agent, view->situation);
    keys[AGENT_AND_PAGE] = key_of(agent, page);
    keys[NEW_AGENT] = key_of(NEW_AGENT, view->situation);
    return view->has_new_agent ? CONTEXTS : NEW_AGENT;
}

struct loading loading_begin(struct predictor *predictor, struct step *view, uint64_t agent)
{
    uint64_t keys[CONTEXTS];
    struct score scores[CONTEXTS];
    find_contexts(view, agent, keys);
    for (enum context context = 0; context < CONTEXTS; context++)
        scores[context] = tally_score(predictor, keys[context]);

    /* Each estimate leans on a broader one until it has trials of its own. The page's tells partly
     * what the agent's does, as some pages draw crawlers, so it counts half. */
    double anyone = score_chance(scores[ANYONE], 0.5, 2);
    double by_agent = score_chance(scores[AGENT], score_chance(scores[NEW_AGENT], anyone, 2), 1);
    double by_page = score_chance(scores[PAGE], anyone, 3);
    double both =
        chance_of(log_odds_of(by_agent) + (log_odds_of(by_page) - log_odds_of(anyone)) / 2);

    view->has_new_agent = scores[AGENT].trials == 0;
    for (size_t i = 0, count = find_contexts(view, agent, keys); i < count; i++)
        tally_try(predictor, keys[i], 1, view->time);
    return (struct loading){score_chance(scores[AGENT_AND_PAGE], both, 2), by_agent};
}

void loading_confirm(struct predictor *predictor, const struct step *view, uint64_t agent)
{
    uint64_t keys[CONTEXTS];
    for (size_t i = 0, count = find_contexts(view, agent, keys); i < count; i++)
        tally_succeed(predictor, keys[i], 1);
}
