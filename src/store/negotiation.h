/* What a pre-fetch of an object has to send, and what it has to get back: see http/negotiation.h.
 * A few browsers and media types make up most traffic, so objects share these. */
#pragma once

#include "base/memory.h"
#include "base/str.h"

/* Immutable and reference-counted. */
struct negotiation {
    atomic_uint references;
    uint32_t preferences_length;
    uint32_t kind_length;
    struct memory_account *account;
    char text[];
};

/* Those that one thread has used lately, the latest first. As each thread has its own, sharing
 * takes no lock. Zeroed, it is empty and ready. */
struct negotiation_cache {
    struct negotiation *recent[32];
};

/* A reference to one with these contents. NULL without memory. */
struct negotiation *negotiation_get(struct negotiation_cache *cache, struct memory_account *account,
                                    struct str preferences, struct str kind);

void negotiation_cache_clear(struct negotiation_cache *cache);

/* Both take NULL too. */
struct negotiation *negotiation_retain(struct negotiation *negotiation);
void negotiation_release(struct negotiation *negotiation);

static inline struct str negotiation_preferences(const struct negotiation *negotiation)
{
    return (struct str){negotiation->text, negotiation->preferences_length};
}

static inline struct str negotiation_kind(const struct negotiation *negotiation)
{
    return (struct str){negotiation->text + negotiation->preferences_length,
                        negotiation->kind_length};
}
