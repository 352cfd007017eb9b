/* A thread with an event loop of its own, for work that would hold a worker up. */
#pragma once

#include "base/mailbox.h"
#include "base/thread.h"

struct lane {
    struct event_base *base;
    struct mailbox *mailbox;
    struct task stop;
    pthread_t thread;
    bool is_running;
    bool gives_way;
};

/* On zeroed memory. A lane that `gives_way` gets about a tenth of a core that another thread wants.
 * Even after a failure it is to be stopped and freed. */
bool lane_start(struct lane *lane, const char *name, bool gives_way, struct error *error);

/* Waits for the thread to end. Tasks may still be posted and cancelled, but do not run. */
void lane_stop(struct lane *lane);

void lane_free(struct lane *lane);
