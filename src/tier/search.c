#include "tier/search.h"

bool tier_search_ask(struct tier_search *search, const struct tiers *tiers,
                     const struct tier_query *query, struct task *done)
{
    while (search->asked < tiers->count) {
        struct tier *tier = tiers->items[search->asked];
        struct tier_lookup *lookup = tier->methods->ask(tier, query, done);
        search->lookups[search->asked++] = lookup;
        if (lookup)
            return true;
    }
    return false;
}

struct tier_answer tier_search_take(struct tier_search *search, const struct tier_query *query)
{
    struct tier_lookup **lookup = &search->lookups[search->asked - 1];
    const struct tier_methods *methods = (*lookup)->tier->methods;
    struct tier_answer answer = methods->take(*lookup, query);
    if (answer.object) {
        search->source_percent = methods->refetch_percent;
        methods->end(*lookup);
        *lookup = NULL;
    }
    return answer;
}

static bool lookup_wants(const struct tier_lookup *lookup, const struct object *object,
                         uint64_t length)
{
    return lookup && object && lookup->tier->methods->wants(lookup->tier, object, length);
}

void tier_search_narrow(struct tier_search *search, const struct object *object, uint64_t length)
{
    for (size_t i = 0; i < search->asked; i++) {
        struct tier_lookup *lookup = search->lookups[i];
        if (lookup && !lookup_wants(lookup, object, length)) {
            lookup->tier->methods->pass(lookup);
            search->lookups[i] = NULL;
        }
    }
}

bool tier_search_wants(const struct tier_search *search, const struct object *object,
                       uint64_t length)
{
    for (size_t i = 0; i < search->asked; i++)
        if (lookup_wants(search->lookups[i], object, length))
            return true;
    return false;
}

uint8_t tier_search_refetch_percent(const struct tier_search *search, const struct object *object,
                                    uint64_t length)
{
    for (size_t i = 0; i < search->asked; i++)
        if (lookup_wants(search->lookups[i], object, length))
            return search->lookups[i]->tier->methods->refetch_percent;
    return search->source_percent ? search->source_percent : 100;
}

void tier_search_finish(struct tier_search *search, const struct object *object)
{
    tier_search_narrow(search, object, object ? object->body->length : 0);
    for (size_t i = 0; i < search->asked; i++)
        if (search->lookups[i])
            search->lookups[i]->tier->methods->keep(search->lookups[i], object);
    search->asked = 0;
}

void tier_search_cancel(struct tier_search *search)
{
    for (size_t i = 0; i < search->asked; i++)
        if (search->lookups[i])
            search->lookups[i]->tier->methods->end(search->lookups[i]);
    search->asked = 0;
}
