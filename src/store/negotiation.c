#include "store/negotiation.h"

#include "base/macros.h"

/* A longer one, such as that of a redirect to a long URL, is unlikely to come again, and would hold
 * on to memory after its object has gone. */
enum {
    LONGEST_CACHED = 1024
};

static struct negotiation *negotiation_create(struct memory_account *account,
                                              struct str preferences, struct str kind)
{
    struct negotiation *negotiation =
        memory_alloc(account, sizeof *negotiation + preferences.len + kind.len);
    if (!negotiation)
        return NULL;
    *negotiation = (struct negotiation){1, (uint32_t)preferences.len, (uint32_t)kind.len, account};
    str_put(str_put(negotiation->text, preferences), kind);
    return negotiation;
}

static bool negotiation_is(const struct negotiation *negotiation, struct str preferences,
                           struct str kind)
{
    return negotiation && str_equal(negotiation_preferences(negotiation), preferences) &&
           str_equal(negotiation_kind(negotiation), kind);
}

struct negotiation *negotiation_get(struct negotiation_cache *cache, struct memory_account *account,
                                    struct str preferences, struct str kind)
{
    if (preferences.len + kind.len > LONGEST_CACHED)
        return negotiation_create(account, preferences, kind);

    size_t place = 0;
    while (place + 1 < COUNT_OF(cache->recent) &&
           !negotiation_is(cache->recent[place], preferences, kind))
        place++;
    struct negotiation *found = cache->recent[place];
    if (!negotiation_is(found, preferences, kind)) {
        negotiation_release(found);
        found = negotiation_create(account, preferences, kind);
    }
    for (; place > 0; place--)
        cache->recent[place] = cache->recent[place - 1];
    cache->recent[0] = found;
    return negotiation_retain(found);
}

void negotiation_cache_clear(struct negotiation_cache *cache)
{
    for (size_t i = 0; i < COUNT_OF(cache->recent); i++) {
        negotiation_release(cache->recent[i]);
        cache->recent[i] = NULL;
    }
}

struct negotiation *negotiation_retain(struct negotiation *negotiation)
{
    if (negotiation)
        atomic_fetch_add_explicit(&negotiation->references, 1, memory_order_relaxed);
    return negotiation;
}

void negotiation_release(struct negotiation *negotiation)
{
    if (negotiation &&
        atomic_fetch_sub_explicit(&negotiation->references, 1, memory_order_acq_rel) == 1)
        memory_free(negotiation->account, negotiation);
}
