#include "followers/foretell.h"

#include "followers/attempts.h"
#include "followers/book.h"

/* Below this chance by the counts, a follower is not worth looking up. */
static const double LEAST_CHANCE = 0.02;

/* What one witness alone has shown is used only for that witness, and only once the book has found
 * that such clients repeat themselves. This keeps it under any cost above a third until then. */
static const double LONE_WITNESS_TRUST = 0.3;

/* A guess that is used saves a little less than a miss: its object expires that much sooner, and
 * the policy might have fetched it anyway. Its odds are divided by this. */
static const double HANDICAP = 1.25;

/* Over about how many steps a URL's share of them is measured. */
static const double FREQUENCY_STEPS = 4096;

static unsigned held_bit(uint64_t id, unsigned which)
{
    return (unsigned)(random_mix(id) >> 32 * which) % HELD_BITS;
}

bool client_may_hold(const struct client *client, uint64_t id)
{
    unsigned one = held_bit(id, 0), other = held_bit(id, 1);
    return client->held[one / 64] >> one % 64 & client->held[other / 64] >> other % 64 & 1;
}

void client_hold(struct client *client, uint64_t id)
{
    if (client_may_hold(client, id))
        return;
    if (++client->held_count > HELD_BITS / 4) { /* one answer in six is wrong by now */
        memset(client->held, 0, sizeof client->held);
        client->held_count = 1;
    }
    for (unsigned which = 0; which < 2; which++)
        client->held[held_bit(id, which) / 64] |= UINT64_C(1) << held_bit(id, which) % 64;
}

double node_frequency(const struct predictor *predictor, const struct node *node)
{
    return node->frequency * exp(-(double)(predictor->steps - node->step) / FREQUENCY_STEPS);
}

void node_count_step(struct predictor *predictor, struct node *node)
{
    predictor->steps++;
    node->frequency = (float)(node_frequency(predictor, node) + 1);
    node->step = predictor->steps;
}

/* The chance that the node is among a client's next steps, if steps were drawn at random. */
static double coincidence(const struct predictor *predictor, const struct node *node)
{
    double steps = -FREQUENCY_STEPS * expm1(-(double)(predictor->steps + 1) / FREQUENCY_STEPS);
    return 1 - pow(1 - fmin(node_frequency(predictor, node) / steps, 0.9), TRAIL_STEPS);
}

/* A popular object follows everything, and its own past is the policy's concern. So only what is
 * beyond coincidence counts, less a standard error. */
static double share_beyond_chance(const struct predictor *predictor, const struct edge *edge,
                                  const struct node *target, double share)
{
    double usual = coincidence(predictor, target);
    double error = sqrt(usual * (1 - usual) / (edge->score.trials + 1));
    return (share - usual - error) / (1 - usual);
}

/* Values that differ by about a factor of two have different numbers, all above 0. */
static uint64_t magnitude(double value)
{
    return (uint64_t)ilogb(fmax(value, 0) + 1) + 1;
}

static struct evidence evidence_for(const struct edge *edge, const struct node *target,
                                    const struct occasion *occasion, double share, bool is_own)
{
    const struct sighting *sighting = occasion->sighting;
    const struct client *client = occasion->client;
    const struct step *step = occasion->step;
    uint64_t holds = client_may_hold(client, edge->target);
    uint64_t strength = (uint64_t)(share * 6);
    uint64_t progress = occasion->cue == CUE_STEP    ? client->foretold & 7U
                        : occasion->cue == CUE_ASSET ? magnitude(step->assets)
                                                     : client->foretold & 1U;
    double pace = client->trail[1].id ? client->trail[0].time - client->trail[1].time : INFINITY;
    double loads = occasion->cue == CUE_PAGE ? occasion->loading.chance : 1;
    return (struct evidence){
        .chance = share * loads * (is_own ? LONE_WITNESS_TRUST : 1),
        .kind = key_of(key_of(occasion->cue, is_own), occasion->cue == CUE_STEP && !step->is_page),
        .measures = {1, log_odds_of(share) / 2,
                     occasion->cue == CUE_PAGE    ? log_odds_of(loads) / 2
                     : occasion->cue == CUE_ASSET ? log_odds_of(occasion->typicality) / 2
                                                  : 0,
                     occasion->cue == CUE_PAGE ? log_odds_of(occasion->loading.by_agent) / 2 : 0},
        .traits = {
            key_of(strength, magnitude(edge->score.trials)),
            key_of(sighting->agent, 0),
            key_of(step->situation, holds),
            key_of(step->id, 0),
            key_of(edge->target, holds),
            key_of(step->id, edge->target),
            key_of(sighting->agent, edge->target),
            key_of(sighting->agent, holds),
            key_of(progress, strength),
            key_of(progress, sighting->agent),
            magnitude((sighting->time - target->record.touched) / FOLLOW_SECONDS),
            magnitude(fmin(pace, 4096)),
            key_of(target->is_asset, holds),
            key_of(step->id, sighting->referer),
            witnesses_end_with(&edge->witnesses, sighting->witness) ? magnitude(edge->repeats) : 0,
            key_of(key_of(sighting->agent, step->id), edge->target),
        }};
}

static void weigh(struct predictor *predictor, const struct edge *edge,
                  const struct occasion *occasion, double weight)
{
    const struct sighting *sighting = occasion->sighting;
    double now = sighting->time;
    bool is_own = edge->witnesses.count < WITNESSES_TO_GUESS;
    if (is_own && !witnesses_end_with(&edge->witnesses, sighting->witness))
        return;
    double share = edge_share(edge);
    struct node *target = share < LEAST_CHANCE ? NULL : record_find(predictor, NODES, edge->target);
    if (!target || !target->form || now - target->record.touched < predictor->settings.lead)
        return;
    if (occasion->cue == CUE_STEP)
        share = share_beyond_chance(predictor, edge, target, share);
    else if (target->record.touched > occasion->step->time)
        return;
    if (share < LEAST_CHANCE)
        return;

    struct evidence evidence = evidence_for(edge, target, occasion, share, is_own);
    struct guess guess = {
        .kind = occasion->cue == CUE_STEP ? GUESS_NEXT : GUESS_ASSET,
        .id = edge->target,
        .url = node_url(target),
        .form = form_bytes(predictor, target->form),
        .within = occasion->cue == CUE_STEP ? FOLLOW_SECONDS / 2 : ASSET_SECONDS,
        .has_lead = occasion->cue == CUE_PAGE,
    };
    struct book *book = evidence.chance < LEAST_CHANCE ? NULL : book_open(predictor);
    if (!book || !guess.form.ptr)
        return;
    struct bet bet = {.client = sighting->client,
                      .time = now,
                      .steps = occasion->client->steps,
                      .within = (float)fmin(target->lifetime, FOLLOW_SECONDS),
                      .lead = (float)(guess.has_lead ? 0 : predictor->settings.lead),
                      .weight = (float)weight};
    double chance = chance_of(log_odds_of(book_quote(book, &evidence, &bet)) - log(HANDICAP));
    bool is_needed = attempt_is_needed(predictor, &guess);
    if (attempt_consider(predictor, &guess, is_needed, chance, occasion->step->id, now))
        book_void(book, target);
    if (is_needed)
        book_place(book, target, &bet);
}

void foretell(struct predictor *predictor, const struct edges *edges,
              const struct occasion *occasion)
{
    /* The assets of one view come or stay away together, so each is less of a lesson. */
    double weight = occasion->cue == CUE_STEP ? 1 : 1 / sqrt(fmax(edges->count, 1));
    for (size_t i = 0; i < edges->count; i++)
        weigh(predictor, &edges->items[i], occasion, weight);
}
