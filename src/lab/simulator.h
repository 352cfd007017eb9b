/* A cache without bodies or sockets: it hosts a policy as the proxy does, and counts what happens.
 *
 * Requests are fed one at a time, so a trace of any length runs in the memory of its live objects.
 * Sizes carry no overhead, and the policy's own memory is not taken from the capacity. An object is
 * fresh while now < fetched + max_age; an expired one stays until the policy names it. */
#pragma once

#include "base/error.h"
#include "policy/forecache_policy.h"

struct simulator;

struct simulator_options {
    struct forecache_settings settings; /* its capacity is the simulated cache's */
    double max_age;                     /* seconds, or INFINITY */
    double origin_latency;              /* the seconds that each fetch takes */
    bool unit_sizes; /* every object takes 1 of the capacity; byte counts keep the real sizes */
    bool guesses;    /* simulation_run also guesses from other objects: see lab/related.h */
};

struct simulator_results {
    uint64_t requests;
    uint64_t hits;      /* the object was present and fresh */
    uint64_t expired;   /* misses that found it present and stale */
    uint64_t collapsed; /* misses that joined a fetch under way */
    uint64_t request_bytes;
    uint64_t hit_bytes;
    uint64_t prefetches;      /* refreshes ahead included */
    uint64_t prefetches_used; /* those that served a hit */
    uint64_t guesses;         /* pre-fetches that other objects' requests set off */
    uint64_t origin_fetches;  /* misses that did not collapse, plus pre-fetches */
    uint64_t origin_bytes;
    uint64_t evictions;  /* refused newcomers included */
    double seconds;      /* the time that these results cover */
    double byte_seconds; /* the integral of occupancy, in the capacity's unit, over that time */
};

/* The policy's defaults, no limit on memory, no expiry and no latency. */
struct simulator_options simulator_default_options(void);

/* Creates an instance of `policy` and owns it. NULL without memory. */
struct simulator *simulator_create(const struct forecache_policy *policy,
                                   const struct simulator_options *options, struct error *error);

/* Hosts the caller's instance, which must outlive the simulator and hold no present object. Its
 * `create` and `destroy` are never called. NULL without memory. */
struct simulator *simulator_host(const struct forecache_policy *policy, void *instance,
                                 const struct simulator_options *options, struct error *error);

/* Accepts NULL. */
void simulator_destroy(struct simulator *simulator);

/* Does what falls due up to and including `time`, then serves one request. A time earlier than the
 * last counts as the last. `size` takes effect at the object's next fetch. Returns false without
 * memory or if the policy breaks its contract; the simulator can then only be destroyed. */
bool simulator_request(struct simulator *simulator, double time, uint64_t key, uint64_t size,
                       struct error *error);

/* Takes the bytes of the last request out of the results, as it was a HEAD. */
void simulator_withhold_body(struct simulator *simulator, uint64_t size, bool was_hit);

/* The next four are for the host of a predictor: see lab/related.h. */

/* 0 if the object is stale or absent, and not on its way. */
double simulator_fresh_for(const struct simulator *simulator, uint64_t key);

/* Has the object spared for so long, if the policy should evict it. */
void simulator_keep(struct simulator *simulator, uint64_t key, double seconds);

struct simulated_guess {
    uint64_t key;
    uint64_t size;
    double delay;  /* a request that comes sooner waits, however quick the origin is */
    double within; /* as `seconds` above */
};

/* Pre-fetches the object now. Fails as simulator_request does. */
bool simulator_guess(struct simulator *simulator, const struct simulated_guess *guess,
                     struct error *error);

/* Counts one for a URL that does not exist. */
void simulator_guess_in_vain(struct simulator *simulator);

const struct simulator_options *simulator_options(const struct simulator *simulator);

/* Lets time pass without a request. Fails as simulator_request does. */
bool simulator_advance(struct simulator *simulator, double time, struct error *error);

/* Removes every present object. The policy keeps what it has learned. */
void simulator_purge(struct simulator *simulator);

/* Ends the warm-up: the results start again from zero. */
void simulator_reset_results(struct simulator *simulator);

/* Updated in place by every call, so that `hits` also tells whether the last request hit. */
const struct simulator_results *simulator_results(const struct simulator *simulator);

/* The policy's `self`, for its status, forecasts and curves. */
void *simulator_instance(const struct simulator *simulator);

/* How much of the capacity is in use. */
uint64_t simulator_occupancy(const struct simulator *simulator);
