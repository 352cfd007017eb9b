/* One fetch's way down the tiers, and its response's way back up. Each tier that was asked in vain
 * is offered the response, whether a further tier or the origin gave it. A zeroed search is ready.
 */
#pragma once

#include "tier/tier.h"

struct tier_search {
    size_t asked;                            /* how many tiers */
    struct tier_lookup *lookups[MOST_TIERS]; /* NULL where one has declined, or has been ended */
    uint8_t source_percent; /* the refetch_percent of the one that answered, or 0 */
};

/* Asks the next tier that will listen, which then posts `done`. False if only the origin is left.
 */
bool tier_search_ask(struct tier_search *search, const struct tiers *tiers,
                     const struct tier_query *query, struct task *done);

/* Once `done` has run. */
struct tier_answer tier_search_take(struct tier_search *search, const struct tier_query *query);

/* As the response arrives: lets go of the tiers that will not get it, so that nobody waits there.
 * `object` is NULL if none will, and its body has at least `length` bytes. */
void tier_search_narrow(struct tier_search *search, const struct object *object, uint64_t length);

/* Whether some tier wants the response. */
bool tier_search_wants(const struct tier_search *search, const struct object *object,
                       uint64_t length);

/* What it would cost to get the response back after an eviction, as in struct object. */
uint8_t tier_search_refetch_percent(const struct tier_search *search, const struct object *object,
                                    uint64_t length);

/* Either of these ends a search. The first offers a complete response, or says with NULL that the
 * origin gave none that can be shared. The second is for one that a purge has overtaken. */
void tier_search_finish(struct tier_search *search, const struct object *object);
void tier_search_cancel(struct tier_search *search);
