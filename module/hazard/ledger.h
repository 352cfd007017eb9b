/* Holds pre-fetching to its price, whatever the forecasts say.
 *
 * A forecast can be wrong for many objects at once, as when a crawler fetches a whole collection
 * twice and never again, and the model hears of it only after the fetches are made. So each kind of
 * object has an account, which pays the cost of a pre-fetch at once and earns the misses that were
 * really saved. While an account is short, as each is at first, its pre-fetches are dry runs:
 * nothing is sent, but they are charged and credited alike, so the kind is fetched as soon as that
 * would pay. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>

#include "hazard/history.h"

/* Five by the count of visits, and one for all objects with a rhythm. */
#define LEDGER_ACCOUNTS 6

/* Any thread may use it. A race loses one entry, which does no harm. */
struct ledger {
    _Atomic float balances[LEDGER_ACCOUNTS]; /* in misses */
};

/* Whether the account of an object with this history can afford a pre-fetch. */
bool ledger_affords(const struct ledger *ledger, const struct history *history, float cost);

/* Enters a gain or, if negative, a cost. */
void ledger_enter(struct ledger *ledger, const struct history *history, float misses);
