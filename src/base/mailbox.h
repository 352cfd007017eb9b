/* How one thread asks another's event loop to run something. No event base is ever touched by two
 * threads, so libevent runs without locks. */
#pragma once

#include <stdbool.h>

#include "base/list.h"

struct event_base;
struct mailbox;

/* A call that waits to be made. It lives inside whatever it concerns, so posting cannot fail. */
struct task {
    struct list link;
    struct mailbox *mailbox;
    void (*run)(struct task *task);
};

/* NULL when memory or descriptors have run out. */
struct mailbox *mailbox_create(struct event_base *base);

/* Tasks that still wait are dropped without being run. */
void mailbox_destroy(struct mailbox *mailbox);

void task_init(struct task *task, struct mailbox *mailbox, void (*run)(struct task *task));

/* From any thread: has the task run soon on its mailbox's thread, never inside this call. Posting
 * a task that already waits changes nothing. */
void task_post(struct task *task);

/* On the mailbox's thread, once no other can post it: withdraws the task so that it can be freed.
 */
void task_cancel(struct task *task);
