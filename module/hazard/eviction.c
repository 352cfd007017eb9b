#include "hazard/eviction.h"

#include <float.h>

#include "base/macros.h"

/* An object that is worth this many times the threshold is safe: it is filed under that bound,
 * which lasts long, and not under its index, which may not. */
#define SAFE_MULTIPLE 2.0F

/* The most work that one choice may do. */
#define MAX_REVIEWS 32
#define MAX_CANDIDATES 32

/* Files a member afresh and returns its index, or at least the safe bound if it exceeds that. */
static double review(struct hazard *hazard, struct member *member)
{
    struct curve curve;
    model_predict(&hazard->model, &member->history, &curve);
    struct terms terms = member_terms(hazard, member);
    double bulk = member_bulk(hazard, member);
    double price = hazard_price(hazard);
    float safe = price > 0 ? (float)MIN(SAFE_MULTIPLE * price * bulk, FLT_MAX) : FLT_MAX;

    struct keep_index index = value_keep(&curve, &terms, safe);
    float bound = MIN(index.rent, safe);
    float lapse = value_lapse(&curve, &terms, index.until, bound);
    roster_file(&hazard->roster, QUEUE_RANK, member, bound / bulk);
    roster_file(&hazard->roster, QUEUE_REVIEW, member, member_time_at(hazard, member, lapse));
    return index.rent / bulk;
}

void eviction_note_stored(struct hazard *hazard, struct member *member)
{
    if (hazard_price(hazard) > 0)
        review(hazard, member);
    else
        roster_file(&hazard->roster, QUEUE_RANK, member, 0);
}

void eviction_note_request(struct hazard *hazard, struct member *member)
{
    /* A request ends the wait for a beat, and the next may be far off. Without a rhythm, a request
     * is good news, and the old bound holds. */
    if (history_is_rhythmic(&member->history) && member->history.rhythm.burst == 0)
        roster_file(&hazard->roster, QUEUE_REVIEW, member, hazard->now);
}

void eviction_note_absent(struct hazard *hazard, struct member *member)
{
    roster_file(&hazard->roster, QUEUE_RANK, member, INFINITY);
    roster_file(&hazard->roster, QUEUE_REVIEW, member, INFINITY);
}

static bool review_is_due(const struct hazard *hazard)
{
    return roster_lowest(&hazard->roster, QUEUE_REVIEW) <= hazard->now;
}

/* Bounds also go wrong as the model learns, so each choice checks one at random. */
static void review_some(struct hazard *hazard)
{
    struct roster *roster = &hazard->roster;
    for (int i = 0; i < MAX_REVIEWS && review_is_due(hazard); i++)
        review(hazard, roster_first(roster, QUEUE_REVIEW));

    uint32_t position = random_below(&hazard->random, key_table_count(&roster->members));
    struct member *member = key_table_at(&roster->members, position);
    if (member->present)
        review(hazard, member);
}

struct member *eviction_choose(struct hazard *hazard)
{
    if (hazard->present_count == 0)
        return NULL;
    review_some(hazard);

    struct member *victim = NULL;
    double lowest = INFINITY;
    for (int i = 0; i < MAX_CANDIDATES; i++) {
        struct member *candidate = roster_first(&hazard->roster, QUEUE_RANK);
        if (candidate == victim)
            break;
        double index = review(hazard, candidate);
        if (!victim || index < lowest) {
            victim = candidate;
            lowest = index;
        }
    }

    double rest = hazard->present_bytes - victim->size;
    if (victim->record.key == hazard->newcomer && lowest < hazard->threshold.price)
        threshold_note_refusal(&hazard->threshold, rest);
    else
        threshold_note_victim(&hazard->threshold, lowest, rest);
    return victim;
}

static bool first_may_be_unprofitable(const struct hazard *hazard)
{
    return roster_lowest(&hazard->roster, QUEUE_RANK) < hazard->settings.memory_price;
}

double eviction_next_due(const struct hazard *hazard)
{
    if (hazard->settings.memory_price <= 0)
        return INFINITY;
    return first_may_be_unprofitable(hazard) ? hazard->now
                                             : roster_lowest(&hazard->roster, QUEUE_REVIEW);
}

struct member *eviction_find_unprofitable(struct hazard *hazard)
{
    enum queue queue = first_may_be_unprofitable(hazard) ? QUEUE_RANK : QUEUE_REVIEW;
    struct member *member = roster_first(&hazard->roster, queue);
    return review(hazard, member) < hazard->settings.memory_price ? member : NULL;
}
