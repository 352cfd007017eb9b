#include "hazard/ledger.h"

#include "base/concurrency.h"
#include "base/macros.h"

/* An account remembers about this many entries. It must outlast the pre-fetches that can be
 * awaiting their use at one time. */
#define WINDOW 65536.0F

/* A run of luck must not pass for profit, so an account keeps a reserve, in units of the variance
 * c (1 - c) of one pre-fetch that just pays. This is Wald's sequential test. A rhythm is already
 * evidence, and its client is waiting, so it needs less. */
#define RESERVE 32.0F
#define RHYTHM_RESERVE 4.0F

/* Below this cost, a dry run that would have saved a miss loses more than a hundred pre-fetches. */
#define LEAST_CHECKED_COST 0.01F

#define RHYTHM_ACCOUNT (LEDGER_ACCOUNTS - 1)

static const float visit_limits[RHYTHM_ACCOUNT - 1] = {3.5F, 6, 12, 32};

static unsigned account_of(const struct history *history)
{
    if (history_is_rhythmic(history))
        return RHYTHM_ACCOUNT;
    unsigned account = 0;
    for (size_t i = 0; i < COUNT_OF(visit_limits); i++)
        account += history->visits > visit_limits[i];
    return account;
}

bool ledger_affords(const struct ledger *ledger, const struct history *history, float cost)
{
    unsigned account = account_of(history);
    float reserve = (account == RHYTHM_ACCOUNT ? RHYTHM_RESERVE : RESERVE) * cost * (1 - cost);
    return cost < LEAST_CHECKED_COST || LOAD_RELAXED(ledger->balances[account]) >= reserve;
}

void ledger_enter(struct ledger *ledger, const struct history *history, float misses)
{
    _Atomic float *balance = &ledger->balances[account_of(history)];
    STORE_RELAXED(*balance, LOAD_RELAXED(*balance) * (1 - 1 / WINDOW) + misses);
}
