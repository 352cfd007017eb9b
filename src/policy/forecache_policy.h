/* The interface between Forecache and a caching policy. This header is installed and stands alone.
 *
 * The host (the proxy, the simulator or the Varnish module) holds the objects and the budget. It
 * tells the policy of requests, fills and removals, and asks it which object should leave and what
 * is due. A policy does no I/O and reads no clock, so it behaves alike in every host.
 *
 * Calls on one policy never overlap, but may come from different threads. `now` is in seconds from
 * any starting point. It may run back a little: workers report in batches, and a miss is reported,
 * with its own time, only once its response has proved cacheable.
 *
 * A module is a shared object that defines `forecache_policy_module`. */
#ifndef FORECACHE_POLICY_H
#define FORECACHE_POLICY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FORECACHE_POLICY_VERSION 1

#define FORECACHE_UNLIMITED UINT64_MAX

/* Names one object, which is one variant of one URL, whether it is present or absent. Keys are
 * distinct but may share bits: mix one before it indexes a table. */
typedef uint64_t forecache_key;

enum forecache_objective {
    FORECACHE_OBJECTIVE_HITS,
    FORECACHE_OBJECTIVE_BYTES,
    FORECACHE_OBJECTIVE_LATENCY,
};

struct forecache_settings {
    uint64_t capacity;      /* about how many bytes of objects the host can hold */
    uint64_t history_limit; /* the most bytes that the policy may spend on absent objects */
    uint64_t seed;          /* for whatever the policy draws at random */
    double prefetch_cost;   /* of a pre-fetch, where a miss costs 1; at 1 nothing is pre-fetched */
    double memory_price;    /* in misses a byte-second; 0 if only the capacity limits memory */
    double idle_timer;      /* seconds that a policy with one timer keeps an idle object */
    enum forecache_objective objective;
};

/* What a fetch has shown about an object. */
struct forecache_object {
    uint64_t size;
    double fresh_until;   /* INFINITY if it never expires */
    double lifetime;      /* the seconds of freshness that another fetch would bring */
    double fetch_seconds; /* how long a fetch takes, and so how early to start one */
    double refetch_cost;  /* of bringing it back while it is fresh: 1, or less from a second tier */
    bool prefetchable;    /* the host is able and allowed to fetch it unasked */
    bool revalidatable;   /* a refresh of the present object can be a conditional request */
};

enum forecache_removal {
    FORECACHE_EVICTED, /* the policy named it, as a victim or with FORECACHE_DROP */
    FORECACHE_GONE,    /* purged, failed or no longer cacheable: the host cannot fetch it unasked */
};

enum forecache_verb {
    /* Fetch an absent object or refresh a present one. Success is reported by `stored`. The host
     * may also fail or decline in silence. */
    FORECACHE_FETCH,
    /* Evict the object although there is room. The host answers with `removed`. */
    FORECACHE_DROP,
    /* No FORECACHE_FETCH will come for this absent object: the host can forget its URL. */
    FORECACHE_FORGET,
};

struct forecache_action {
    enum forecache_verb verb;
    forecache_key key;
};

/* What a policy believes about one object. Whatever it does not know is NAN. */
struct forecache_forecast {
    double requests;   /* how many it has seen */
    double idle;       /* seconds since the last */
    double mean_gap;   /* seconds */
    double hazard;     /* requests a second, now */
    double index;      /* the worth of keeping it now, in the threshold's unit */
    double fetch_at;   /* when it is to be pre-fetched */
    double keep_until; /* when its index falls for good under the price that was asked about */
};

struct forecache_status {
    uint64_t memory; /* the bytes that the policy occupies; the host counts them in its budget */
    uint64_t remembered; /* absent objects with a history */
    double threshold;    /* in misses a byte-second; NAN if the policy has none */
};

/* The learned hazard of a group of objects. Age is in units of an object's mean gap, and hazard in
 * requests a mean gap. The pointers are valid during the visit only. */
struct forecache_curve {
    const char *label;
    double requests; /* the evidence behind the curve */
    size_t points;
    const double *age;
    const double *hazard;
};

struct forecache_policy {
    uint32_t version; /* FORECACHE_POLICY_VERSION */
    const char *name;

    /* Returns the `self` of the other calls, or NULL without memory. */
    void *(*create)(const struct forecache_settings *settings);
    void (*destroy)(void *self);

    /* A client asked for the object, present or not. Pre-fetches are not requests. */
    void (*requested)(void *self, forecache_key key, double now);

    /* The object is present: new, replaced or revalidated. The host then takes victims until all
     * fits, so a policy refuses a newcomer by naming it first. Returns false if the policy has no
     * memory to track the object; the host then discards it without a further call. */
    bool (*stored)(void *self, forecache_key key, const struct forecache_object *object,
                   double now);

    /* The object is no longer present; FORECACHE_GONE may also come for an absent or unknown one.
     * Returns true if the policy plans to fetch it back. The host then keeps its URL until
     * FORECACHE_FORGET or `stored`. */
    bool (*removed)(void *self, forecache_key key, enum forecache_removal why, double now);

    /* Names the present object that should leave first, or returns false if none is present. The
     * host calls `removed` for it before it asks again. */
    bool (*victim)(void *self, double now, forecache_key *key);

    /* Quick enough to call at every fill. */
    void (*status)(const void *self, struct forecache_status *status);

    /* Each of the rest may be NULL. */

    /* Takes new settings and keeps what was learned. */
    void (*configure)(void *self, const struct forecache_settings *settings);

    /* Gives the next action whose time has come, or returns false. This is also where a policy
     * does its upkeep, a short slice at a call. */
    bool (*due)(void *self, double now, struct forecache_action *action);

    /* When `due` next has something to do, or INFINITY. Any other call may bring it forward. */
    double (*next_due)(const void *self);

    /* False for an unknown object. `price` is in misses a byte-second. */
    bool (*forecast)(void *self, forecache_key key, double price, double now,
                     struct forecache_forecast *forecast);

    void (*curves)(void *self, void (*visit)(void *context, const struct forecache_curve *curve),
                   void *context);

    /* Writes what was learned, in a format that the policy versions itself; `write` returns false
     * to stop it. Without `history`, only the part that does not grow with the number of objects.
     */
    bool (*save)(void *self, bool history, double now,
                 bool (*write)(void *context, const void *bytes, size_t length), void *context);

    /* Reads that into a new policy, as of a `now` on the same scale. Every object is absent until
     * the host reports it `stored`. On false, the host starts again with a new policy. */
    bool (*load)(void *self, const void *bytes, size_t length, double now);
};

extern __attribute__((visibility("default"))) const struct forecache_policy forecache_policy_module;

#endif
