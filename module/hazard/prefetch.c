#include "hazard/prefetch.h"

#include "base/macros.h"

/* A fetch that has brought nothing after its lead and this many seconds was declined or has failed.
 * An origin that hands out copies on the point of expiry is asked no more often either. */
#define PATIENCE 1.0F

/* The estimate of the host's lateness jumps to each new peak, up to a limit, and fades by this
 * share at each decision. */
#define MOST_LATENESS 0.1F
#define LATENESS_FADE 0.01F

static void plan(struct hazard *hazard, struct member *member, double time)
{
    roster_file(&hazard->roster, QUEUE_PLAN, roster_position(&hazard->roster, member), time);
}

void prefetch_note_stored(struct hazard *hazard, struct member *member)
{
    member->dry_run = false;
    double time = INFINITY;
    if (member->prefetchable && hazard->settings.prefetch_cost < 1)
        time = MAX(member->fresh_until - member_lead(hazard, member),
                   hazard->now + MIN(member->lifetime / 2, PATIENCE));
    plan(hazard, member, time);
}

/* The age, from `age` on, at which to start a fetch. With `at_once` false, only a later step of the
 * curve will do. */
static float start_age(struct hazard *hazard, const struct member *member, float age, bool at_once)
{
    struct terms terms = member_terms(hazard, member);
    if (terms.prefetch_cost >= 1 || age >= HISTORY_MAX_AGE)
        return INFINITY;

    struct curve curve;
    hazard_predict(hazard, &member->history, &curve);
    float lead = member_lead(hazard, member);
    float soonest = at_once ? age + lead : curve.edge[curve_step(&curve, age + lead) + 1];
    float rent = member_rent(hazard, member, hazard_price(hazard));
    float arrival = value_fetch_age(&curve, &terms, soonest, rent);
    return arrival <= age + lead ? age : arrival - lead;
}

bool prefetch_plan_return(struct hazard *hazard, struct member *member)
{
    member->dry_run = false;
    /* To fetch a victim straight back would only evict another. */
    float start = start_age(hazard, member, history_age(&member->history, hazard->now), false);
    double time = member_time_at(hazard, member, start);
    plan(hazard, member, time);
    return isfinite(time);
}

double prefetch_expected_time(struct hazard *hazard, const struct member *member)
{
    uint32_t position = roster_position(&hazard->roster, member);
    double planned = roster_priority(&hazard->roster, QUEUE_PLAN, position);
    float start = start_age(hazard, member, history_age(&member->history, planned), true);
    return member_time_at(hazard, member, start);
}

static void note_lateness(struct hazard *hazard)
{
    double late = hazard->now - roster_lowest(&hazard->roster, QUEUE_PLAN);
    float faded = LOAD_RELAXED(hazard->common->lateness) * (1 - LATENESS_FADE);
    STORE_RELAXED(hazard->common->lateness, MAX(faded, (float)MIN(late, MOST_LATENESS)));
}

/* How long a copy would last, had it been fetched. However dear memory is, a dry run has to outlast
 * the miss that it foresaw, which the host reports only once the origin has answered. */
static float dry_run_seconds(const struct hazard *hazard, const struct member *member)
{
    float rent = member_rent(hazard, member, hazard_price(hazard));
    float stay = MAX(1 / rent, 2 * member_lead(hazard, member) + PATIENCE);
    return MIN(MIN(member->lifetime, stay), HISTORY_MAX_AGE);
}

/* Until when the copy of the last pre-fetch is, or would have been, of use. */
static double prefetched_until(const struct hazard *hazard, const struct member *member)
{
    const struct roster *roster = &hazard->roster;
    if (member->dry_run)
        return roster_priority(roster, QUEUE_PLAN, roster_position(roster, member)) +
               member_lead(hazard, member);
    if (member->fetching)
        return INFINITY;
    return member->present ? member->fresh_until : -INFINITY;
}

/* A miss would have brought a whole lifetime. The share of one that the copy has used up is worth
 * at most that share of a pre-fetch. */
void prefetch_note_request(struct hazard *hazard, struct member *member, double time)
{
    if (member->unused_fetches == 0)
        return;
    double left = prefetched_until(hazard, member) - time;
    /* A dry run that the rent has cut short would have left that much more freshness. */
    double fresh_for = left;
    if (member->dry_run)
        fresh_for += member->lifetime - dry_run_seconds(hazard, member);
    double used_up = isinf(member->lifetime) ? 0 : MAX(1 - fresh_for / member->lifetime, 0);
    if (left > 0)
        ledger_enter(&hazard->common->ledger, &member->history,
                     (float)(1 - hazard->settings.prefetch_cost * used_up));
    member->unused_fetches = 0;
}

enum prefetch_decision prefetch_decide(struct hazard *hazard, struct member *member)
{
    note_lateness(hazard);
    struct ledger *ledger = &hazard->common->ledger;
    float cost = (float)hazard->settings.prefetch_cost;
    if (member->fetching && member->unused_fetches > 0)
        ledger_enter(ledger, &member->history, cost); /* the host declined */
    member->fetching = member->dry_run = false;
    float age = history_age(&member->history, hazard->now);
    hazard_observe(hazard, &member->history, age, false);

    float start = start_age(hazard, member, age, true);
    if (start > age) {
        double time = member_time_at(hazard, member, start);
        plan(hazard, member, time);
        return isfinite(time) ? PREFETCH_LATER : PREFETCH_NEVER;
    }
    member->unused_fetches++;
    member->dry_run = !ledger_affords(ledger, &member->history, cost);
    ledger_enter(ledger, &member->history, -cost);
    if (member->dry_run) {
        plan(hazard, member, member_time_at(hazard, member, age + dry_run_seconds(hazard, member)));
        return PREFETCH_LATER;
    }
    member->fetching = true;
    plan(hazard, member, hazard->now + member_lead(hazard, member) + PATIENCE);
    return PREFETCH_NOW;
}
