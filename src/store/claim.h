/* A claim tells the store that a URL is being fetched. Later requests find it and join that fetch
 * instead of starting their own, and a purge finds it and voids what the fetch will bring. */
#pragma once

#include "base/list.h"
#include "store/store.h"

struct claim {
    /* Set by the owner before store_claim. The strings must outlive the claim. */
    struct url url;
    struct str variant; /* the requests that may join; empty if that is not known yet */
    bool open;          /* whether any may */

    struct list link;
    atomic_bool purged;
    /* The tags purged since the claim was made, as a Bloom filter: a response's tags are not known
     * until it arrives, and a false match only costs a miss. */
    atomic_uint_least64_t purged_tags[32];
    atomic_bool has_purged_tags;
};

enum claim_result {
    CLAIM_MADE,
    CLAIM_JOINED,
    CLAIM_OUTDATED, /* the store's answer to the request is no longer `seen`: look again */
};

struct claim_attempt {
    const struct http_request *request;
    const struct object *seen; /* what store_find gave for the request, perhaps NULL */
    bool may_join;

    /* Called, under the shard's lock, with the claim that was made or joined. May be NULL. */
    void (*attach)(void *context, struct claim *claim);
    void *context;
};

/* Joins an open claim that suits the request, or else makes `claim`. */
enum claim_result store_claim(struct store *store, struct claim *claim,
                              const struct claim_attempt *attempt);

/* The response has shown what it varies on. `variant` must outlive the claim. */
void store_narrow_claim(struct store *store, struct claim *claim, struct str variant);

/* No request joins after this, though purges still find the claim. */
void store_close_claim(struct store *store, struct claim *claim);

void store_release_claim(struct store *store, struct claim *claim);

/* Whether a purge since the claim was made covers `object`, which its fetch brought. */
bool claim_is_void(const struct claim *claim, const struct object *object);

void claim_void_tags(struct claim *claim, struct tag_set tags);
