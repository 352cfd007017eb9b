#include "followers/declared.h"

#include "followers/attempts.h"
#include "followers/shape.h"

/* What a site's word is worth at first, in responses that have declared something; and the same
 * for the site's record, beside that of one agent. */
static const double TRUST = 0.9, SITE_CREDIT = 8, AGENT_CREDIT = 8;

static double seconds_for(enum relation relation)
{
    return relation == RELATION_PRELOAD ? ASSET_SECONDS : FOLLOW_SECONDS;
}

/* A URL without an extension may be of any kind. */
static struct like *like_of(struct predictor *predictor, struct str url, bool adds)
{
    struct shape shape = shape_of(url);
    if (!shape.extension.len)
        return NULL;
    uint64_t key = shape_scope(predictor, &shape).narrow;
    return adds ? record_enter(predictor, LIKES, key) : record_find(predictor, LIKES, key);
}

static struct str form_for(struct predictor *predictor, const struct declared *declared)
{
    const struct node *node = record_find(predictor, NODES, declared->id);
    const struct like *like = like_of(predictor, declared->url, false);
    struct str form = form_bytes(predictor, node && node->form ? node->form
                                            : like             ? like->form
                                                               : 0);
    return form.ptr ? form : declared->form;
}

/* Puts a declaration on trial, unless an earlier one of the URL still is. */
static void promise_open(struct predictor *predictor, const struct guess *guess, struct scope use,
                         double weight, double now)
{
    struct promise *promise = record_enter(predictor, PROMISES, guess->id);
    if (!promise || (promise->record.touches && now - promise->record.touched < promise->within))
        return;
    *promise = (struct promise){promise->record, use, (float)weight, (float)guess->within};
    record_touch(&promise->record, now);
    tally_try(predictor, use.broad, weight, now);
    tally_try(predictor, use.narrow, weight, now);
}

void predictor_declare(struct predictor *predictor, const struct sighting *sighting,
                       const struct declared *declared, size_t count, double now)
{
    struct shape shape = shape_of(sighting->url);
    uint64_t site = key_of(PROMISES, hash_bytes(&predictor->seed, shape.site));
    struct scope uses[RELATION_SEGMENT + 1];
    double chances[RELATION_SEGMENT + 1];
    for (enum relation relation = 0; relation <= RELATION_SEGMENT; relation++) {
        uint64_t broad = key_of(site, relation);
        uses[relation] = (struct scope){broad, key_of(broad, sighting->agent)};
        chances[relation] = score_chance(
            tally_score(predictor, uses[relation].narrow),
            score_chance(tally_score(predictor, broad), TRUST, SITE_CREDIT), AGENT_CREDIT);
    }
    for (size_t i = 0; i < count; i++) {
        enum relation relation = declared[i].relation;
        struct guess guess = {
            .kind = relation == RELATION_SEGMENT ? GUESS_PLAYLIST : GUESS_LINK,
            .id = declared[i].id,
            .url = declared[i].url,
            .form = form_for(predictor, &declared[i]),
            .within = seconds_for(relation),
            .has_lead = true,
        };
        /* A playlist goes on naming segments that have been played, and need not come back. */
        const struct node *played =
            relation == RELATION_SEGMENT ? record_find(predictor, NODES, guess.id) : NULL;
        if (guess.id == sighting->id || (played && now - played->record.touched < FOLLOW_SECONDS))
            continue;
        bool is_needed = attempt_is_needed(predictor, &guess);
        if (is_needed)
            promise_open(predictor, &guess, uses[relation], 1 / (double)count, now);
        attempt_consider(predictor, &guess, is_needed, chances[relation], sighting->id, now);
    }
    tables_trim(predictor, now);
}

void declared_note_answer(struct predictor *predictor, const struct sighting *sighting,
                          const struct answer *answer, uint64_t form, double now)
{
    struct like *like = answer->is_anonymous ? like_of(predictor, sighting->url, true) : NULL;
    if (like) {
        like->form = form;
        record_touch(&like->record, now);
    }
    struct promise *promise = record_find(predictor, PROMISES, sighting->id);
    if (!promise)
        return;
    if (sighting->time - promise->record.touched < fmin(answer->lifetime, FOLLOW_SECONDS)) {
        tally_succeed(predictor, promise->use.broad, promise->weight);
        tally_succeed(predictor, promise->use.narrow, promise->weight);
    }
    record_remove(predictor, PROMISES, promise);
}
