#include "compress/lane.h"

#include <event2/event.h>
#include <unistd.h>

enum {
    NICENESS = 10
};

static void on_stop(struct task *task)
{
    event_base_loopbreak(CONTAINER_OF(task, struct lane, stop)->base);
}

static void *lane_run(void *argument)
{
    struct lane *lane = argument;
    if (lane->gives_way)
        lane->gives_way = nice(NICENESS) != -1; /* on Linux, each thread has its own */
    event_base_dispatch(lane->base);
    return NULL;
}

bool lane_start(struct lane *lane, const char *name, bool gives_way, struct error *error)
{
    lane->base = event_base_new();
    lane->mailbox = lane->base ? mailbox_create(lane->base) : NULL;
    if (!lane->mailbox)
        return error_set(error, "out of memory or file descriptors");
    task_init(&lane->stop, lane->mailbox, on_stop);
    lane->gives_way = gives_way;
    lane->is_running = thread_start(&lane->thread, name, lane_run, lane, error);
    return lane->is_running;
}

void lane_stop(struct lane *lane)
{
    if (!lane->is_running)
        return;
    task_post(&lane->stop);
    pthread_join(lane->thread, NULL);
    lane->is_running = false;
}

void lane_free(struct lane *lane)
{
    mailbox_destroy(lane->mailbox);
    if (lane->base)
        event_base_free(lane->base);
}
