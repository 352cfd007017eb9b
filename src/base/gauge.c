#include "base/gauge.h"

#include <stdlib.h>

#include "base/concurrency.h"
#include "base/macros.h"

enum {
    MOST_SLACK = 64 * 1024 /* more would save nothing that can be measured */
};

struct gauge_stripe {
    _Alignas(CACHE_LINE) atomic_int_least64_t change;
};

/* Threads are numbered as they come. Two that share a stripe only slow each other a little. */
static struct gauge_stripe *own_stripe(const struct gauge *gauge)
{
    static atomic_uint thread_count;
    static _Thread_local unsigned number;
    if (!number)
        number = ++thread_count;
    return &gauge->stripes[number & (gauge->stripe_count - 1)];
}

static void pass_on(struct gauge *gauge, struct gauge_stripe *stripe)
{
    gauge->sum += atomic_exchange(&stripe->change, 0);
}

bool gauge_stripe(struct gauge *gauge, unsigned threads)
{
    if (threads <= 1)
        return true;
    unsigned count = 2;
    while (count < threads)
        count *= 2;
    gauge->stripes = aligned_alloc(CACHE_LINE, count * sizeof *gauge->stripes);
    if (!gauge->stripes)
        return false;
    for (; gauge->stripe_count < count; gauge->stripe_count++)
        atomic_init(&gauge->stripes[gauge->stripe_count].change, 0);
    return true;
}

void gauge_free(struct gauge *gauge)
{
    free(gauge->stripes);
}

void gauge_tolerate(struct gauge *gauge, uint64_t error)
{
    gauge->slack = (int64_t)MIN(error / MAX(gauge->stripe_count, 1), MOST_SLACK);
    for (unsigned i = 0; i < gauge->stripe_count; i++)
        pass_on(gauge, &gauge->stripes[i]);
}

void gauge_add(struct gauge *gauge, int64_t change)
{
    if (!gauge->stripes) {
        gauge->sum += change;
        return;
    }
    struct gauge_stripe *stripe = own_stripe(gauge);
    int64_t gathered = atomic_fetch_add(&stripe->change, change) + change;
    if (llabs(gathered) > LOAD_RELAXED(gauge->slack))
        pass_on(gauge, stripe);
}

uint64_t gauge_estimate(const struct gauge *gauge)
{
    int64_t sum = gauge->sum + (gauge->stripes ? own_stripe(gauge)->change : 0);
    return (uint64_t)MAX(sum, 0);
}

uint64_t gauge_total(const struct gauge *gauge)
{
    int64_t sum = gauge->sum;
    for (unsigned i = 0; i < gauge->stripe_count; i++)
        sum += gauge->stripes[i].change;
    return (uint64_t)MAX(sum, 0);
}
