#include "hazard/eviction.h"

#include <float.h>

#include "base/macros.h"

/* An object that is worth this many times the threshold is safe: it is filed under that bound,
 * which lasts long, and not under its index, which may not. */
#define SAFE_MULTIPLE 2.0F

/* The most work that one choice may do. */
#define MAX_REVIEWS 32
#define MAX_CANDIDATES 32

/* A member cannot count on being fetched back while that would be a dry run. */
static struct terms keeping_terms(const struct hazard *hazard, const struct member *member)
{
    struct terms terms = member_terms(hazard, member);
    if (terms.prefetch_cost < 1 &&
        !ledger_affords(&hazard->common->ledger, &member->history, terms.prefetch_cost))
        terms.prefetch_cost = 1;
    return terms;
}

/* Files a member afresh and returns its index, or at least the safe bound if it exceeds that. */
static double review(struct hazard *hazard, uint32_t position)
{
    const struct member *member = roster_at(&hazard->roster, position);
    struct curve curve;
    hazard_predict(hazard, &member->history, &curve);
    struct terms terms = keeping_terms(hazard, member);
    double price = hazard_price(hazard);
    float safe = price > 0 ? member_rent(hazard, member, SAFE_MULTIPLE * price) : FLT_MAX;

    struct keep_index index = value_keep(&curve, &terms, safe);
    float bound = MIN(index.rent, safe);
    float lapse = value_lapse(&curve, &terms, index, bound);
    double bulk = member_bulk(hazard, member);
    roster_file(&hazard->roster, QUEUE_RANK, position, MIN(bound / bulk, FLT_MAX));
    roster_file(&hazard->roster, QUEUE_REVIEW, position, member_time_at(hazard, member, lapse));
    return index.rent / bulk;
}

void eviction_note_stored(struct hazard *hazard, struct member *member)
{
    uint32_t position = roster_position(&hazard->roster, member);

    /* Until something has to go, no index is needed. */
    if (hazard_price(hazard) > 0)
        review(hazard, position);
    else
        roster_file(&hazard->roster, QUEUE_RANK, position, 0);
}

bool eviction_note_request(struct hazard *hazard, struct member *member)
{
    /* A beat ends the wait for it, and the next may be far off. Any other request is good news,
     * and the old bound holds. */
    if (member->history.burst > 0 || !history_is_rhythmic(&member->history))
        return false;
    roster_file(&hazard->roster, QUEUE_REVIEW, roster_position(&hazard->roster, member),
                hazard->now);
    return true;
}

void eviction_note_absent(struct hazard *hazard, struct member *member)
{
    uint32_t position = roster_position(&hazard->roster, member);
    roster_file(&hazard->roster, QUEUE_RANK, position, INFINITY);
    roster_file(&hazard->roster, QUEUE_REVIEW, position, INFINITY);
}

void eviction_spare(struct hazard *hazard, struct member *member)
{
    uint32_t position = roster_position(&hazard->roster, member);
    roster_file(&hazard->roster, QUEUE_RANK, position, SET_ASIDE);
    roster_file(&hazard->roster, QUEUE_REVIEW, position, member_time_at(hazard, member, 0));
}

void eviction_review_lapsed(struct hazard *hazard)
{
    struct roster *roster = &hazard->roster;
    for (int i = 0; i < MAX_REVIEWS && roster_lowest(roster, QUEUE_REVIEW) <= hazard->now; i++)
        review(hazard, roster_first(roster, QUEUE_REVIEW));
}

void eviction_review_random(struct hazard *hazard)
{
    const struct roster *roster = &hazard->roster;
    if (hazard->present_count == 0)
        return;
    uint32_t position = random_below(&hazard->random, key_table_count(&roster->members));
    if (roster_priority(roster, QUEUE_RANK, position) < SET_ASIDE)
        review(hazard, position);
}

/* Reviews the first in rank until the best so far is filed no higher than any other. */
struct member *eviction_find_lowest(struct hazard *hazard, double *lowest)
{
    const struct roster *roster = &hazard->roster;
    if (isinf(roster_lowest(roster, QUEUE_RANK)))
        return NULL;
    uint32_t found = roster_first(roster, QUEUE_RANK);
    *lowest = review(hazard, found);
    for (int i = 1; i < MAX_CANDIDATES; i++) {
        if (roster_priority(roster, QUEUE_RANK, found) == roster_lowest(roster, QUEUE_RANK))
            break;
        uint32_t candidate = roster_first(roster, QUEUE_RANK);
        double index = review(hazard, candidate);
        if (index < *lowest) {
            found = candidate;
            *lowest = index;
        }
    }
    return roster_at(roster, found);
}

double eviction_appraise(const struct hazard *hazard, const struct member *member, double enough,
                         double price, double *until)
{
    struct curve curve;
    hazard_predict(hazard, &member->history, &curve);
    struct terms terms = keeping_terms(hazard, member);
    struct keep_index index = value_keep(&curve, &terms, member_rent(hazard, member, enough));
    float lapse = value_lapse(&curve, &terms, index, member_rent(hazard, member, price));
    *until = member_time_at(hazard, member, lapse);
    return index.rent / member_bulk(hazard, member);
}

double eviction_surplus(const struct hazard *hazard, const struct member *member, double price,
                        bool over_all_gaps)
{
    struct curve curve;
    hazard_predict(hazard, &member->history, &curve);
    struct terms terms = keeping_terms(hazard, member);
    struct surplus surplus = value_surplus(&curve, &terms, member_rent(hazard, member, price));
    float gaps = over_all_gaps ? 1 / MAX(1 - surplus.chance, FLT_EPSILON) : 1;
    return gaps * surplus.gain * member->size / member_bulk(hazard, member);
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
    uint32_t position = roster_first(&hazard->roster, queue);
    review(hazard, position);
    bool unprofitable =
        roster_priority(&hazard->roster, QUEUE_RANK, position) < hazard->settings.memory_price;
    return unprofitable ? roster_at(&hazard->roster, position) : NULL;
}
