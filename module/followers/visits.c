#include "followers/visits.h"

#include "followers/book.h"
#include "followers/foretell.h"

/* About how many views an edge remembers. */
static const double EDGE_MEMORY = 30;

/* A new edge has failed at most this often, since the page may have changed. */
static const double MOST_PAST_FAILURES = 3;

/* A step counts as foretold if an edge with this share led to it. */
static const double FORETELLING_SHARE = 0.25;

static void edges_try(struct edges *edges, const struct client *unless_held_by)
{
    edges->trials = (float)fmin(edges->trials + 1, EDGE_MEMORY);
    for (size_t i = 0; i < edges->count; i++)
        if (!unless_held_by || !client_may_hold(unless_held_by, edges->items[i].target))
            score_try(&edges->items[i].score, 1, EDGE_MEMORY);
}

static struct edge *edges_find(const struct edges *edges, uint64_t target)
{
    for (size_t i = 0; i < edges->count; i++)
        if (edges->items[i].target == target)
            return &edges->items[i];
    return NULL;
}

static double edge_worth(const struct edge *edge)
{
    return score_chance(edge->score, 0, 2);
}

struct edge *edges_grow(struct predictor *predictor, struct edges *edges)
{
    struct edge *items =
        record_attach(predictor, NODES, edges->items, (edges->count + 1U) * sizeof *items);
    if (!items)
        return NULL;
    edges->items = items;
    return &items[edges->count++];
}

/* A place for one more: a new one, or else that of the weakest. NULL if all are better than the
 * newcomer would be. */
static struct edge *edges_make_room(struct predictor *predictor, struct edges *edges, size_t most,
                                    const struct edge *newcomer)
{
    if (edges->count < most)
        return edges_grow(predictor, edges);
    struct edge *weakest = edges->items;
    for (size_t i = 1; i < edges->count; i++)
        if (edge_worth(&edges->items[i]) < edge_worth(weakest))
            weakest = &edges->items[i];
    return edge_worth(weakest) < edge_worth(newcomer) ? weakest : NULL;
}

/* Notes that the sighting has followed, and returns how likely that had seemed. `is_tried` says
 * whether edges_try has counted this occasion for its edge. */
static double edges_teach(struct predictor *predictor, struct edges *edges, size_t most,
                          const struct sighting *sighting, bool is_tried)
{
    struct edge *edge = edges_find(edges, sighting->id);
    if (!edge) {
        struct edge newcomer = {
            .target = sighting->id,
            .score = {(float)fmin(fmax(edges->trials, 1), 1 + MOST_PAST_FAILURES), 1}};
        witnesses_add(&newcomer.witnesses, sighting->witness);
        if ((edge = edges_make_room(predictor, edges, most, &newcomer)))
            *edge = newcomer;
        return 0;
    }
    double share = edge_share(edge);
    bool is_same = witnesses_end_with(&edge->witnesses, sighting->witness);
    edge->repeats = (uint8_t)(is_same ? MIN(edge->repeats + 1, UINT8_MAX) : 0);
    if (is_same) /* no witness counts twice in a row */
        return share;
    witnesses_add(&edge->witnesses, sighting->witness);
    if (!is_tried)
        score_try(&edge->score, 1, EDGE_MEMORY);
    score_succeed(&edge->score, 1);
    return share;
}

static struct step *trail_push(struct client *client, const struct sighting *sighting,
                               struct node *node)
{
    struct step step = {.id = node->record.key.key,
                        .time = sighting->time,
                        .situation = loading_situation(client, sighting),
                        .is_page = !node->is_asset,
                        .is_repeat = node->last_visitor == witness_mark(sighting->witness)};
    node->last_visitor = witness_mark(sighting->witness);
    memmove(client->trail + 1, client->trail, sizeof client->trail - sizeof step);
    client->trail[0] = step;
    client->steps++;
    return client->trail;
}

/* Teaches the client's latest steps that this one has followed them. */
static void trail_teach(struct predictor *predictor, struct client *client,
                        const struct sighting *sighting)
{
    bool is_foretold = false;
    for (const struct step *step = client->trail; step < client->trail + TRAIL_STEPS; step++) {
        double delay = sighting->time - step->time;
        if (!step->id || step->id == sighting->id || delay > FOLLOW_SECONDS)
            break;
        struct node *earlier = record_find(predictor, NODES, step->id);
        if (earlier && delay >= predictor->settings.lead)
            is_foretold |= edges_teach(predictor, &earlier->next, MOST_NEXT, sighting,
                                       !step->is_repeat) > FORETELLING_SHARE;
    }
    client->foretold = (uint8_t)(client->foretold << 1 | is_foretold);
}

static void follow_step(struct predictor *predictor, struct client *client,
                        const struct sighting *sighting, struct node *node)
{
    trail_teach(predictor, client, sighting);
    node_count_step(predictor, node);
    struct step *step = trail_push(client, sighting, node);
    struct occasion occasion = {
        .cue = CUE_PAGE, .sighting = sighting, .client = client, .step = step};
    if (step->is_page) {
        occasion.loading = loading_begin(predictor, step, sighting->agent);
        foretell(predictor, &node->assets, &occasion);
    }
    occasion.cue = CUE_STEP;
    foretell(predictor, &node->next, &occasion);
    if (!step->is_repeat)
        edges_try(&node->next, NULL);
}

/* The view that an asset is a part of, or NULL. A Referer that is itself an asset, such as a style
 * sheet, says nothing of the page. */
static struct step *view_of(const struct predictor *predictor, struct client *client,
                            const struct sighting *sighting)
{
    const struct node *named = record_find(predictor, NODES, sighting->referer);
    bool names_page = named && !named->is_asset;
    for (struct step *step = client->trail; step < client->trail + TRAIL_STEPS; step++) {
        double delay = sighting->time - step->time;
        if (step->is_page && (!names_page || step->id == sighting->referer))
            return delay - step->busy_for <= ASSET_SECONDS && delay < FOLLOW_SECONDS ? step : NULL;
    }
    return NULL;
}

static void follow_asset(struct predictor *predictor, struct client *client, struct step *view,
                         const struct sighting *sighting)
{
    struct node *page = record_find(predictor, NODES, view->id);
    view->busy_for = (float)(sighting->time - view->time);
    if (!page || view->assets == UINT16_MAX)
        return;
    const struct edge *edge = edges_find(&page->assets, sighting->id);
    struct occasion occasion = {.cue = CUE_ASSET,
                                .sighting = sighting,
                                .client = client,
                                .step = view,
                                .typicality = edge ? edge_share(edge) : 0};
    /* Each doubling of the assets that have come says more about the rest. */
    view->assets++;
    if ((view->assets & (view->assets - 1)) == 0)
        foretell(predictor, &page->assets, &occasion);
    if (view->assets == 1)
        loading_confirm(predictor, view, sighting->agent);
    if (view->assets == 1 && !view->is_repeat)
        edges_try(&page->assets, client);
    edges_teach(predictor, &page->assets, MOST_ASSETS, sighting,
                !view->is_repeat && !client_may_hold(client, sighting->id));
}

uint64_t visits_follow(struct predictor *predictor, const struct sighting *sighting,
                       struct node *node)
{
    struct client *client = record_enter(predictor, CLIENTS, sighting->client);
    if (!client)
        return 0;
    record_touch(&client->record, sighting->time);
    if (predictor->book) {
        book_note_request(predictor->book, node, client, sighting->time);
        book_settle(predictor->book, sighting->time);
    }
    struct step *view = sighting->is_asset ? view_of(predictor, client, sighting) : NULL;
    if (view)
        follow_asset(predictor, client, view, sighting);
    else
        follow_step(predictor, client, sighting, node);
    if (view) {
        client->last_asset = sighting->time;
        client->has_assets = true;
    }
    client_hold(client, sighting->id);
    return view ? view->id : sighting->is_asset ? 0 : sighting->id;
}
