#include "server/tempo.h"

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

static void tempo_review(UNUSED evutil_socket_t none, UNUSED short events, void *argument)
{
    struct tempo *tempo = argument;
    bool busy = tempo->turns >= BUSY_TURNS && event_add(&tempo->review, &PERIOD) == 0;
    tempo->turns = 0;
    if (busy && !tempo->batching) {
        tempo->batching = thread_change_policy(SCHED_OTHER, SCHED_BATCH);
    } else if (!busy && tempo->batching) {
        thread_change_policy(SCHED_BATCH, SCHED_OTHER);
        tempo->batching = false;
    }
}

void tempo_init(struct tempo *tempo, struct event_base *base)
{
    evtimer_assign(&tempo->review, base, tempo_review, tempo);
}

void tempo_free(struct tempo *tempo)
{
    if (event_initialized(&tempo->review))
        event_del(&tempo->review);
}

void tempo_count(struct tempo *tempo, size_t turns)
{
    if (tempo->turns == 0 && !evtimer_pending(&tempo->review, NULL) &&
        event_add(&tempo->review, &PERIOD) != 0)
        return;
    tempo->turns += turns;
}
