/* One partition's state, as the parts of the policy share it, and the terms that it offers each
 * object. */
#pragma once

#include "hazard/archive.h"
#include "hazard/common.h"
#include "hazard/roster.h"
#include "hazard/value.h"
#include "policy/forecache_policy.h"

struct hazard {
    struct common *common;
    double now; /* the latest that any call has given */
    struct random random;
    unsigned number;
    bool has_taught;                    /* the model, since this was last cleared */
    struct forecache_settings settings; /* with its share of the capacity and of the history */
    uint32_t present_count;
    uint32_t survey_position; /* in the roster, and then on through the archive */
    struct archive archive;
    struct roster roster;
};

/* As learner_predict and learner_observe. */
void hazard_predict(const struct hazard *hazard, const struct history *history,
                    struct curve *curve);
bool hazard_observe(struct hazard *hazard, struct history *history, float age, bool requested);

/* The threshold in force, in misses a byte-second. */
double hazard_price(const struct hazard *hazard);

/* What can be said of an archived object: its size to within a half, and no expiry. */
struct member member_stand_in(const struct history *history);

/* The bytes that a member takes for each miss that a hit on it saves. */
double member_bulk(const struct hazard *hazard, const struct member *member);

/* The rent of value.h at a price: the requests a second that would pay for a member's memory. */
float member_rent(const struct hazard *hazard, const struct member *member, double price);

/* How long before its copy is wanted a fetch must be asked for. */
float member_lead(const struct hazard *hazard, const struct member *member);

struct terms member_terms(const struct hazard *hazard, const struct member *member);

/* The time at which a member has surely reached an age, whatever the rounding. It is later than
 * now. */
double member_time_at(const struct hazard *hazard, const struct member *member, float age);
