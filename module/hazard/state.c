#include "hazard/state.h"

#include <float.h>

#include "base/macros.h"

/* Fetches vary, so one is started this many times its usual duration early. */
#define LEAD_MARGIN 1.5F

/* Under the latency objective, quicker fetches count as taking this long. */
#define QUICKEST_FETCH 0.001F

/* A stale copy can still be served when the origin fails. */
#define FALLBACK_WORTH 0.01F

/* Each pre-fetch was thought to have a chance of at least c of being used. Once so many have gone
 * unused that the odds against it are this long, the forecast is refuted. */
#define REFUTING_ODDS 30.0F
#define MOST_UNUSED_FETCHES 32

void hazard_predict(const struct hazard *hazard, const struct history *history, struct curve *curve)
{
    learner_predict(&hazard->common->learner, hazard->number, history, curve);
}

bool hazard_observe(struct hazard *hazard, struct history *history, float age, bool requested)
{
    bool taught = learner_observe(&hazard->common->learner, history, age, requested,
                                  &hazard->random, hazard->now);
    hazard->has_taught |= taught;
    return taught;
}

double hazard_price(const struct hazard *hazard)
{
    double price = LOAD_RELAXED(hazard->common->price);
    return MAX(price, hazard->settings.memory_price);
}

struct member member_stand_in(const struct history *history)
{
    return (struct member){
        .history = *history,
        .fresh_until = INFINITY,
        .size = (float)(1ULL << history->size_bits),
        .lifetime = INFINITY,
        .refetch_cost = history_to_share(1),
    };
}

double member_bulk(const struct hazard *hazard, const struct member *member)
{
    double miss = history_share(member->refetch_cost);
    if (member->history.requests == 1)
        miss *= common_ordinary_share(hazard->common);
    if (hazard->settings.objective == FORECACHE_OBJECTIVE_BYTES)
        miss *= member->size;
    else if (hazard->settings.objective == FORECACHE_OBJECTIVE_LATENCY)
        miss *= MAX(member->fetch_seconds, QUICKEST_FETCH);
    return member->size / miss;
}

float member_rent(const struct hazard *hazard, const struct member *member, double price)
{
    double rent = price * member_bulk(hazard, member);
    return (float)MIN(rent, FLT_MAX);
}

float member_lead(const struct hazard *hazard, const struct member *member)
{
    return LEAD_MARGIN * member->fetch_seconds + LOAD_RELAXED(hazard->common->lateness);
}

/* With a validator, a stale copy turns a miss into a 304. That saves nearly all of the bytes and
 * some of the wait, but it is a miss all the same. */
static float stale_worth(const struct hazard *hazard, const struct member *member)
{
    static const float worth[] = {
        [FORECACHE_OBJECTIVE_HITS] = 0.05F,
        [FORECACHE_OBJECTIVE_BYTES] = 0.9F,
        [FORECACHE_OBJECTIVE_LATENCY] = 0.3F,
    };
    return member->revalidatable ? worth[hazard->settings.objective] : FALLBACK_WORTH;
}

static bool forecast_is_refuted(const struct hazard *hazard, const struct member *member)
{
    return member->unused_fetches >= MOST_UNUSED_FETCHES ||
           (member->unused_fetches > 0 &&
            pow(1 - hazard->settings.prefetch_cost, member->unused_fetches) * REFUTING_ODDS < 1);
}

/* An object that was requested only once is never fetched on the strength of others' habits: it may
 * be a one-time link. Nor is one whose copies would spend most of their life in the lead. */
static bool is_fetchable(const struct hazard *hazard, const struct member *member, float lead)
{
    return member->prefetchable && member->history.requests > 1 && member->lifetime > 2 * lead &&
           !forecast_is_refuted(hazard, member);
}

/* A fixed price of memory is the same at every moment. Nor is a timer a brief chance in somebody
 * else's clump: it holds its room all the way round. */
static const struct surcharges *surcharges_on(const struct hazard *hazard,
                                              const struct member *member)
{
    bool is_fixed = LOAD_RELAXED(hazard->common->price) < hazard->settings.memory_price;
    return is_fixed || history_is_established(&member->history) ? NULL
                                                                : &hazard->common->surcharges;
}

struct terms member_terms(const struct hazard *hazard, const struct member *member)
{
    float lead = member_lead(hazard, member);
    bool fetchable = is_fetchable(hazard, member, lead);
    double fresh_until = member->fetching ? hazard->now + member->lifetime : member->fresh_until;
    return (struct terms){
        .age = history_age(&member->history, hazard->now),
        .expiry = (float)MIN(MAX(fresh_until - member->history.last, 0), FLT_MAX),
        .stale_worth = stale_worth(hazard, member),
        .lifetime = member->lifetime - lead + member->fetch_seconds,
        .prefetch_cost = fetchable ? (float)hazard->settings.prefetch_cost : 1,
        .surcharges = surcharges_on(hazard, member),
    };
}

double member_time_at(const struct hazard *hazard, const struct member *member, float age)
{
    if (age >= HISTORY_MAX_AGE)
        return INFINITY;
    double time = MAX(member->history.last + age * (1 + 4.0 * FLT_EPSILON), hazard->now);
    return time + fabs(time) * DBL_EPSILON + DBL_MIN;
}
