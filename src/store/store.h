/* The objects in memory, shared by all threads, within one byte budget. The store hosts the policy:
 * it reports to it, and evicts what it names.
 *
 * A call locks the shard of the object that it is about, and each victim's in turn. Only a policy
 * that cannot be called by several threads at once has a lock for the whole store. */
#pragma once

#include "base/hash.h"
#include "base/mailbox.h"
#include "http/message.h"
#include "policy/forecache_policy.h"
#include "store/object.h"

struct claim;
struct store;

struct store_settings {
    uint64_t budget;
    unsigned max_variants;
    struct forecache_settings policy; /* the store sets the capacity and the history's limit */
    unsigned workers;                 /* read only by store_create */
};

/* `upkeep` is posted when store_upkeep should be called sooner than it last asked for. Objects'
 * ids follow from `seed`. NULL without memory. */
struct store *store_create(const struct forecache_policy *policy,
                           const struct store_settings *settings, const struct hash_seed *seed,
                           struct task *upkeep);

/* Every object and body must have been released by its other holders. */
void store_destroy(struct store *store);

/* Evicts at once if the budget has shrunk. */
void store_configure(struct store *store, const struct store_settings *settings, double now);

/* Names. */

/* Borrows `key`. */
struct url store_url(const struct store *store, struct str key);

uint64_t store_id(const struct store *store, const struct url *url, struct str variant);

/* A new object with the head's status and tags, and no body or times yet. `response` is `head`,
 * parsed. NULL without memory, or with a variant of 64 KB. */
struct object *store_create_object(struct store *store, const struct url *url, struct str variant,
                                   struct str head, const struct http_response *response);

/* The same from parts that were saved, with a copy of the body. Also NULL for a malformed head. */
struct object *store_assemble_object(struct store *store, const struct url *url, struct str variant,
                                     struct str head, struct str body);

/* Before the object is shared: makes it `prefetchable`, if there is memory for that, by a request
 * with these preferences (see http/negotiation.h). `response` is its head, parsed, or NULL to have
 * that done. `cache` is the calling thread's, to be cleared before the store is destroyed. */
void store_allow_prefetch(struct store *store, struct object *object,
                          struct negotiation_cache *cache, struct str preferences,
                          const struct http_response *response);

/* Lookup. Each of these returns a reference, or NULL. */

/* The complete response that suits the request best, fresh or not. Failing that, `sibling`
 * (which may be NULL) receives another object or stub at the URL, if any, to show what it varies
 * on. A NULL `request` finds only a response that any request would: one that does not vary, and is
 * alone at its URL. */
struct object *store_find(struct store *store, const struct url *url,
                          const struct http_request *request, struct object **sibling);

/* The response at the URL with the most `vary_names`, if any, among those that were still fresh at
 * `fresh_at`. */
struct object *store_find_most_varying(struct store *store, const struct url *url, double fresh_at);

/* An object, complete or not, or a stub. */
struct object *store_get(struct store *store, uint64_t id);

/* Filling. */

/* The account for bodies and for buffers on their way through. */
struct memory_account *store_account(struct store *store);

/* The account for what is known about objects, which counts with the index. */
struct memory_account *store_records_account(struct store *store);

/* Whether that much more may be allocated without anything being evicted. A little of the budget
 * is always left for this. */
bool store_has_room(const struct store *store, uint64_t bytes);

/* Whether, with that much more, what is in transit would be within 1/`share` of the budget. */
bool store_transit_allows(const struct store *store, uint64_t bytes, unsigned share);

/* Evicts until store_has_room holds, for a fill that is wanted. False if too much is in transit
 * already. */
bool store_make_room(struct store *store, uint64_t bytes, double now);

/* Offers an object with a body, in place of any other with its id; the store takes its own
 * reference. False if the policy refuses it, a newer one is there, or it has been purged since
 * `claim` (which may be NULL) was made. */
bool store_insert(struct store *store, struct object *object, const struct claim *claim,
                  double now);

/* The same for a body that is too large for the room at hand and has yet to arrive, so that the
 * policy decides on it before anything is evicted. The object gets a body of `length` only if it is
 * held. Set `complete` when that is all there, or remove the object. */
bool store_admit(struct store *store, struct object *object, size_t length,
                 const struct claim *claim, double now);

/* Adds a rendition to the object, if the store still holds that, and evicts to make up for it. */
void store_add_rendition(struct store *store, struct object *object, struct object *rendition,
                         double now);

/* Removes the object or stub, if the store still holds it, and any plan to pre-fetch it. */
void store_remove(struct store *store, struct object *object, double now);

/* Keeps the object, if the store still holds it, but has it pre-fetched no more. */
void store_stop_prefetching(struct store *store, struct object *object, double now);

/* The policy. */

/* Requests wait here, in their worker, and are reported many at a time. */
struct store_notices {
    size_t count;
    struct {
        uint64_t id;
        double time;
    } items[512];
};

/* Tells the policy of the requests and empties the queue. Unless `wait`, gives up and returns false
 * if another thread has a lock that covers the whole store. */
bool store_report(struct store *store, struct store_notices *notices, bool wait);

/* The same for requests that other nodes have served, which count in none of this one's figures. */
void store_report_remote(struct store *store, struct store_notices *notices);

/* Does a short slice of what the policy has due. Objects and stubs to be pre-fetched go to `fetch`,
 * which runs under a lock and gets no reference. Returns when to call again. For one thread only.
 */
double store_upkeep(struct store *store, double now,
                    void (*fetch)(void *context, struct object *object), void *context);

/* On that thread: has the object, which may be yet to come, spared from eviction until then, as far
 * as an eighth of the budget allows; or no longer. */
void store_keep(struct store *store, uint64_t id, double until);
void store_keep_no_longer(struct store *store, uint64_t id);

struct store_status {
    uint64_t budget;
    uint64_t objects;
    uint64_t stubs;

    /* The uses of the budget, in bytes. */
    uint64_t object_bytes;
    uint64_t index_bytes;    /* with the stubs */
    uint64_t transit_bytes;  /* fills, buffers, and removed objects that are still being sent */
    uint64_t stranded_bytes; /* held by the allocator, beyond its allowance */
    struct forecache_status policy;

    uint64_t evictions;
    uint64_t refusals;          /* newcomers that were evicted at once */
    uint64_t wasted_prefetches; /* pre-fetched objects that left unused */

    /* See store/shadow.h. */
    uint64_t shadow_requests;
    uint64_t shadow_misses;
};

void store_status(struct store *store, struct store_status *status);
