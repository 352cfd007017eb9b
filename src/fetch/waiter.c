#include "fetch/waiter.h"

#include "base/check.h"
#include "fetch/steps.h"

static void waiter_attach(void *context, struct claim *claim)
{
    struct fetch_waiter *waiter = context;
    struct fetch *fetch = waiter->fetch = CONTAINER_OF(claim, struct fetch, fill.claim);
    fetch_retain(fetch);
    stream_reader_open(&waiter->reader, &fetch->stream, &waiter->task);
    if (fetch_is_answered(fetch))
        task_post(&waiter->task);
}

enum fetch_result fetch_start(const struct fetch_order *order, const struct fetch_miss *miss,
                              struct fetch_waiter *waiter)
{
    struct fetch *fetch = fetch_create(order, miss);
    if (!fetch)
        return FETCH_NO_MEMORY;
    fetch_prepare(fetch);

    if (order->purpose == FETCH_PASS) {
        CHECK(waiter);
        waiter_attach(waiter, &fetch->fill.claim);
    } else {
        struct claim_attempt attempt = {order->request,
                                        miss->previous ? miss->previous : miss->passed_over,
                                        miss->collapses, waiter ? waiter_attach : NULL, waiter};
        enum claim_result result = store_claim(order_store(order), &fetch->fill.claim, &attempt);
        if (result != CLAIM_MADE) {
            fetch_release(fetch);
            return result == CLAIM_JOINED ? FETCH_JOINED : FETCH_OUTDATED;
        }
        fetch->fill.state = FILL_UNDECIDED;
    }
    fetch_run(fetch);
    return FETCH_STARTED;
}

void fetch_leave(struct fetch_waiter *waiter)
{
    if (!waiter->fetch)
        return;
    stream_reader_close(&waiter->reader);
    fetch_release(waiter->fetch);
    waiter->fetch = NULL;
}
