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
static double review(struct hazard *hazard, uint32_t position)
{
    const struct member *member = roster_at(&hazard->roster, position);
    struct curve curve;
    model_predict(&hazard->model, &member->history, &curve);
    struct terms terms = member_terms(hazard, member);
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

void eviction_note_request(struct hazard *hazard, struct member *member)
{
    /* A beat ends the wait for it, and the next may be far off. Any other request is good news,
     * and the old bound holds. */
    if (member->history.burst == 0 && history_is_rhythmic(&member->history))
        roster_file(&hazard->roster, QUEUE_REVIEW, roster_position(&hazard->roster, member),
                    hazard->now);
}

void eviction_note_absent(struct hazard *hazard, struct member *member)
{
    uint32_t position = roster_position(&hazard->roster, member);
    roster_file(&hazard->roster, QUEUE_RANK, position, INFINITY);
    roster_file(&hazard->roster, QUEUE_REVIEW, position, INFINITY);
}

/* Bounds also go wrong as the model learns, so besides those that have run out, this checks one at
 * random. */
static void review_some(struct hazard *hazard)
{
    struct roster *roster = &hazard->roster;
    for (int i = 0; i < MAX_REVIEWS && roster_lowest(roster, QUEUE_REVIEW) <= hazard->now; i++)
        review(hazard, roster_first(roster, QUEUE_REVIEW));

    uint32_t position = random_below(&hazard->random, key_table_count(&roster->members));
    if (roster_at(roster, position)->present)
        review(hazard, position);
}

/* Reviews the first in rank until the best so far is filed no higher than any other. */
static struct member *find_lowest(struct hazard *hazard, double *lowest)
{
    const struct roster *roster = &hazard->roster;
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

/* What keeping a member is expected to save, in misses, beyond the price of its memory. */
static double surplus(struct hazard *hazard, const struct member *member, double price)
{
    struct curve curve;
    model_predict(&hazard->model, &member->history, &curve);
    struct terms terms = member_terms(hazard, member);
    float requests = value_surplus(&curve, &terms, member_rent(hazard, member, price));
    return requests * member->size / member_bulk(hazard, member);
}

/* An index is a rate, which is all that matters to an object that is small beside the cache. A
 * large one can have a high index for a few seconds, and in them push out many objects that would
 * have earned for hours. So its surplus must exceed the sum of theirs. */
static bool newcomer_pays(struct hazard *hazard, const struct member *newcomer, double bytes,
                          double price)
{
    struct roster *roster = &hazard->roster;
    uint32_t displaced[MAX_CANDIDATES];
    double bounds[MAX_CANDIDATES];
    int count = 0;
    double balance = surplus(hazard, newcomer, price);
    double loss_a_byte = 0;
    for (; count < MAX_CANDIDATES && bytes > 0 && balance > 0; count++) {
        bounds[count] = roster_lowest(roster, QUEUE_RANK);
        if (isinf(bounds[count]))
            break;
        displaced[count] = roster_first(roster, QUEUE_RANK);
        roster_file(roster, QUEUE_RANK, displaced[count], INFINITY);
        const struct member *member = roster_at(roster, displaced[count]);
        if (member == newcomer)
            continue;
        double loss = surplus(hazard, member, price);
        loss_a_byte = loss / member->size;
        balance -= loss;
        bytes -= member->size;
    }
    while (count-- > 0)
        roster_file(roster, QUEUE_RANK, displaced[count], bounds[count]);
    return balance > loss_a_byte * MAX(bytes, 0);
}

/* The newcomer if it would take more than `victim` to make room for it and it is not worth that. */
static struct member *admit_or_refuse(struct hazard *hazard, struct member *victim, double index)
{
    if (!hazard->admission_pending)
        return victim;
    hazard->admission_pending = false;
    struct member *newcomer = key_table_find(&hazard->roster.members, hazard->newcomer);
    if (!newcomer || !newcomer->present)
        return victim;

    double excess = hazard->present_bytes - (double)hazard->settings.capacity;
    double needed = excess > 0 ? MIN(excess, newcomer->size) : newcomer->size;
    if (needed <= victim->size ||
        newcomer_pays(hazard, newcomer, needed, fmax(hazard_price(hazard), index)))
        return victim;
    return newcomer;
}

struct member *eviction_choose(struct hazard *hazard)
{
    if (hazard->present_count == 0)
        return NULL;
    review_some(hazard);
    double index;
    struct member *lowest = find_lowest(hazard, &index);
    struct member *victim = admit_or_refuse(hazard, lowest, index);

    double rest = hazard->present_bytes - victim->size;
    if (lowest->record.key == hazard->newcomer && index < hazard->threshold.price)
        threshold_note_refusal(&hazard->threshold, rest);
    else
        threshold_note_victim(&hazard->threshold, index, rest);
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
    uint32_t position = roster_first(&hazard->roster, queue);
    review(hazard, position);
    bool unprofitable =
        roster_priority(&hazard->roster, QUEUE_RANK, position) < hazard->settings.memory_price;
    return unprofitable ? roster_at(&hazard->roster, position) : NULL;
}
