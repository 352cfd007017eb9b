/* One instance of the policy, as its parts share it, and the terms that it offers each object. */
#pragma once

#include "hazard/archive.h"
#include "hazard/model.h"
#include "hazard/roster.h"
#include "hazard/threshold.h"
#include "hazard/traffic.h"
#include "hazard/value.h"
#include "policy/forecache_policy.h"

#define REQUEST_SAMPLE 64U

struct hazard {
    struct forecache_settings settings;
    struct roster roster;
    struct archive archive;
    struct threshold threshold;
    struct traffic traffic;
    struct random random;
    double last_request;
    double now; /* the latest that any call has given */
    double present_bytes;
    uint32_t present_count;
    uint32_t survey_position; /* in the roster, and then on through the archive */
    forecache_key newcomer;   /* the object that arrived last */
    bool admission_pending;   /* no victim has been named since then */
    float lateness;           /* how long after its time the host may call `due` */
    forecache_key request_sample[REQUEST_SAMPLE]; /* of recent requests, for insight.h */
    struct model model;
};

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
