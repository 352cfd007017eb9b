/* The policy's host inside Varnish: it follows what the cache holds, keeps that within the budget,
 * and says what to pre-fetch. Any thread may call. Times are those of clock_now(). */
#pragma once

#include "varnish/copy.h"
#include "varnish/recipe.h"
#include "varnish/settings.h"

struct VSC_forecache;
struct tracker;

enum fetch_cause {
    FETCH_FOR_MISS,
    FETCH_FOR_GRACE, /* Varnish's own refresh, after a stale hit that has been reported already */
    FETCH_AHEAD,
};

/* A complete, cacheable response. */
struct arrival {
    forecache_key key;
    struct objcore *copy;
    enum fetch_cause cause;
    double started;
    struct forecache_object facts; /* but for `prefetchable` */

    /* What a client's fetch teaches about pre-fetches. */
    struct recipe *recipe;       /* or NULL; only a miss brings one, and only with `fields` */
    const struct buffer *fields; /* NULL if the request cannot be repeated */
    struct outcome outcome;
    uint16_t status;
    bool revalidated; /* the outcome is then a mix of the 304 and the stored head */
};

/* A tracker lasts as long as the process, so that what it has learned outlives every VCL. */
struct tracker *tracker_create(struct VSC_forecache *counters, const struct hash_seed *seed,
                               struct error *error);

void tracker_configure(struct tracker *tracker, const struct settings *settings);

void tracker_note_hit(struct tracker *tracker, forecache_key key, double now);

/* Takes over the recipe. The caller holds a reference to the copy. */
void tracker_note_arrival(struct tracker *tracker, const struct arrival *arrival, double now);

/* The origin's latest answer for the object cannot be cached. */
void tracker_note_uncacheable(struct tracker *tracker, forecache_key key, double now);

/* A pre-fetch has brought another kind of response than clients got. */
void tracker_note_mismatch(struct tracker *tracker, uint64_t resource, double now);

/* For every OEV_EXPIRE. */
void tracker_note_departure(struct tracker *tracker, struct objcore *copy, double now);

/* Does a slice of what is due. If `may_fetch`, it may return a recipe, which the caller is to
 * follow and free. Sets `next` to the time for the next call. */
struct recipe *tracker_upkeep(struct tracker *tracker, bool may_fetch, double now, double *next);

/* An eventfd that turns readable when that time has come forward. The caller resets it. */
int tracker_alarm(const struct tracker *tracker);
