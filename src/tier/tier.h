/* What lies between memory and the origin. A tier is asked, answers or declines, and is offered
 * what came from further away. It never makes its caller wait, and whatever goes wrong in it is a
 * miss. */
#pragma once

#include "store/purge.h"

enum {
    MOST_TIERS = 2
};

/* Borrowed for the call that it is passed to. */
struct tier_query {
    const struct url *url;
    const struct http_request *request; /* chooses among variants */
    struct str variant;                 /* the request's own if that is known, or empty */
    struct http_demands demands;
    const struct object *previous; /* the copy in memory that is to be replaced, or NULL */
    uint64_t largest_body;
    bool collapses; /* it may wait for a fetch that another node is making */
    bool is_prefetch;
};

struct tier_answer {
    struct object *object; /* a reference to a complete one that no store holds yet, or NULL */
    bool may_prefetch;
};

/* Each kind of tier begins its own structures with these. */

struct tier {
    const struct tier_methods *methods;
};

/* One fetch's business with one tier. All calls on it are made by the thread that started it. */
struct tier_lookup {
    struct tier *tier;
};

/* One thread's means to tell a tier of requests. */
struct tier_recorder {
    struct tier *tier;
};

struct tier_methods {
    uint8_t refetch_percent; /* what a fetch from here costs, where one from the origin costs 100 */

    /* Posts `done` once `take` may be called. NULL to decline. */
    struct tier_lookup *(*ask)(struct tier *tier, const struct tier_query *query,
                               struct task *done);

    /* A fresh response that suits the query, and that no known purge covers. */
    struct tier_answer (*take)(struct tier_lookup *lookup, const struct tier_query *query);

    /* Whether it would keep this response, whose body has at least `length` bytes. */
    bool (*wants)(const struct tier *tier, const struct object *object, uint64_t length);

    /* Exactly one of the next three ends a lookup, and `done` is not posted after that. */

    /* After `take`: keeps a copy of a complete response that it wants. */
    void (*keep)(struct tier_lookup *lookup, const struct object *object);

    /* There is nothing to keep, and nobody who waits for this fetch should wait for another. */
    void (*pass)(struct tier_lookup *lookup);

    /* There is nothing to keep this time. */
    void (*end)(struct tier_lookup *lookup);

    /* From any thread, before memory is purged: no later lookup brings back what this covers. */
    void (*purge)(struct tier *tier, const struct purge *purge);

    /* All three are NULL in a tier that need not hear of requests. `record` runs on every hit. */
    struct tier_recorder *(*recorder_create)(struct tier *tier);
    void (*record)(struct tier_recorder *recorder, const struct object *object, double time);
    void (*recorder_destroy)(struct tier_recorder *recorder);
};

/* The nearest first. */
struct tiers {
    size_t count;
    struct tier *items[MOST_TIERS];
};

void tiers_add(struct tiers *tiers, struct tier *tier);
void tiers_purge(const struct tiers *tiers, const struct purge *purge);

struct tier_recorders {
    size_t count;
    struct tier_recorder *items[MOST_TIERS];
};

/* On zeroed memory. False without memory; free them all the same. */
bool tier_recorders_init(struct tier_recorders *recorders, const struct tiers *tiers);
void tier_recorders_free(struct tier_recorders *recorders);

static inline void tier_recorders_note(const struct tier_recorders *recorders,
                                       const struct object *object, double time)
{
    for (size_t i = 0; i < recorders->count; i++)
        recorders->items[i]->tier->methods->record(recorders->items[i], object, time);
}

/* Whether a body may be held whole for a tier's sake, although the policy has not admitted it. */
bool tier_can_be_spared(struct store *store, uint64_t bytes);
