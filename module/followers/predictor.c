#include "followers/predictor.h"

#include <stdlib.h>

#include "followers/attempts.h"
#include "followers/book.h"
#include "followers/declared.h"
#include "followers/sequences.h"
#include "followers/visits.h"

enum {
    MEMORY_SHARE = 32,
    MOST_MEMORY = 64 * 1024 * 1024,
};

/* A hint goes to every client, so the page must need the asset for nearly all. */
static const double LEAST_SHARE_TO_HINT = 0.7;

uint64_t predictor_share_of(uint64_t memory)
{
    return MIN(memory / MEMORY_SHARE, MOST_MEMORY);
}

struct predictor *predictor_create(const struct predictor_settings *settings,
                                   const struct predictor_host *host, const struct hash_seed *seed)
{
    struct predictor *predictor = malloc(sizeof *predictor);
    if (!predictor)
        return NULL;
    *predictor = (struct predictor){.settings = *settings, .host = *host, .seed = *seed};
    tables_init(predictor);
    return predictor;
}

void predictor_destroy(struct predictor *predictor)
{
    if (!predictor)
        return;
    tables_free(predictor);
    free(predictor->book);
    free(predictor);
}

void predictor_configure(struct predictor *predictor, const struct predictor_settings *settings,
                         double now)
{
    predictor->settings = *settings;
    book_fit(predictor);
    tables_trim(predictor, now);
}

uint64_t predictor_hash(const struct predictor *predictor, struct str text)
{
    return hash_bytes(&predictor->seed, text);
}

struct str predictor_request(struct predictor *predictor, const struct sighting *sighting)
{
    struct node *node = node_enter(predictor, sighting->id, sighting->url);
    if (!node)
        return STR("");
    record_touch(&node->record, sighting->time);
    node->is_asset = sighting->is_asset;
    uint64_t page = visits_follow(predictor, sighting, node);
    tables_trim(predictor, sighting->time);
    node = page ? record_find(predictor, NODES, page) : NULL;
    return node ? node_url(node) : STR("");
}

void predictor_answer(struct predictor *predictor, const struct sighting *sighting,
                      const struct answer *answer, double now)
{
    uint64_t form = form_enter(predictor, answer->form, now);
    struct node *node = record_find(predictor, NODES, sighting->id);
    if (node) {
        node->form = form;
        node->lifetime = (float)fmin(answer->lifetime, FOLLOW_SECONDS);
        node->is_public |= answer->is_anonymous;
    }
    attempt_note_answer(predictor, sighting->id, answer, now);
    declared_note_answer(predictor, sighting, answer, form, now);
    sequences_follow(predictor, sighting, answer, now);
    tables_trim(predictor, now);
}

void predictor_visit_needs(const struct predictor *predictor, uint64_t page,
                           void (*visit)(void *context, struct str url, struct str form),
                           void *context)
{
    const struct node *node = record_find(predictor, NODES, page);
    for (size_t i = 0; node && i < node->assets.count; i++) {
        const struct edge *edge = &node->assets.items[i];
        if (edge->witnesses.count < WITNESSES_TO_HINT ||
            score_chance(edge->score, 0, 1) < LEAST_SHARE_TO_HINT)
            continue;
        const struct node *asset = record_find(predictor, NODES, edge->target);
        if (asset && asset->is_public)
            visit(context, node_url(asset), form_bytes(predictor, asset->form));
    }
}

struct predictor_status predictor_status(const struct predictor *predictor)
{
    struct predictor_status status = predictor->status;
    status.memory = tables_memory(predictor);
    return status;
}

const char *guess_kind_name(enum guess_kind kind)
{
    static const char *const NAMES[GUESS_KINDS] = {"asset", "next", "sequence", "link", "playlist"};
    return NAMES[kind];
}
