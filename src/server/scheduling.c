#include "server/scheduling.h"

#include <sched.h>

#include "base/macros.h"

static const struct timeval PERIOD = {.tv_usec = 50 * 1000};

enum {
    BUSY_TURNS = 1000 /* in a period */
};

static bool thread_change_policy(int from, int to)
{
    return sched_getscheduler(0) == from &&
           sched_setscheduler(0, to, &(struct sched_param){0}) == 0;
}

static void scheduling_review(UNUSED evutil_socket_t none, UNUSED short events, void *argument)
{
    struct scheduling *scheduling = argument;
    bool busy = scheduling->turns >= BUSY_TURNS && event_add(&scheduling->review, &PERIOD) == 0;
    scheduling->turns = 0;
    if (busy && !scheduling->batching) {
        scheduling->batching = thread_change_policy(SCHED_OTHER, SCHED_BATCH);
    } else if (!busy && scheduling->batching) {
        thread_change_policy(SCHED_BATCH, SCHED_OTHER);
        scheduling->batching = false;
    }
}

void scheduling_init(struct scheduling *scheduling, struct event_base *base)
{
    evtimer_assign(&scheduling->review, base, scheduling_review, scheduling);
}

void scheduling_free(struct scheduling *scheduling)
{
    if (event_initialized(&scheduling->review))
        event_del(&scheduling->review);
}

void scheduling_count(struct scheduling *scheduling, size_t turns)
{
    if (scheduling->turns == 0 && !evtimer_pending(&scheduling->review, NULL) &&
        event_add(&scheduling->review, &PERIOD) != 0)
        return;
    scheduling->turns += turns;
}
