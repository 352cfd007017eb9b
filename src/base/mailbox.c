#include "base/mailbox.h"

#include <event2/event.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

/* Tasks that post one another must not keep the loop from its sockets. */
enum {
    TASKS_PER_TURN = 256
};

struct mailbox {
    pthread_mutex_t lock;
    struct list tasks;
    bool awake; /* the owner will look at `tasks` again without another signal */
    int doorbell;
    struct event *event;
};

/* The mailbox that this thread serves, once it has served it. Posts to it need no system call. */
static _Thread_local struct mailbox *own_mailbox;

static struct task *mailbox_take(struct mailbox *mailbox)
{
    pthread_mutex_lock(&mailbox->lock);
    struct list *link = list_pop(&mailbox->tasks);
    mailbox->awake = link != NULL;
    pthread_mutex_unlock(&mailbox->lock);
    return link ? CONTAINER_OF(link, struct task, link) : NULL;
}

static void mailbox_serve(evutil_socket_t doorbell, short what, void *argument)
{
    struct mailbox *mailbox = argument;
    eventfd_t rings;
    own_mailbox = mailbox;
    if (what & EV_READ)
        eventfd_read(doorbell, &rings);
    for (int i = 0; i < TASKS_PER_TURN; i++) {
        struct task *task = mailbox_take(mailbox);
        if (!task)
            return;
        task->run(task);
    }
    eventfd_write(doorbell, 1);
}

struct mailbox *mailbox_create(struct event_base *base)
{
    struct mailbox *mailbox = calloc(1, sizeof *mailbox);
    if (!mailbox)
        return NULL;
    pthread_mutex_init(&mailbox->lock, NULL);
    list_init(&mailbox->tasks);
    mailbox->doorbell = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (mailbox->doorbell >= 0)
        mailbox->event =
            event_new(base, mailbox->doorbell, EV_READ | EV_PERSIST, mailbox_serve, mailbox);
    if (!mailbox->event || event_add(mailbox->event, NULL) != 0) {
        mailbox_destroy(mailbox);
        return NULL;
    }
    return mailbox;
}

void mailbox_destroy(struct mailbox *mailbox)
{
    if (!mailbox)
        return;
    if (own_mailbox == mailbox)
        own_mailbox = NULL;
    if (mailbox->event)
        event_free(mailbox->event);
    if (mailbox->doorbell >= 0)
        close(mailbox->doorbell);
    pthread_mutex_destroy(&mailbox->lock);
    free(mailbox);
}

void task_init(struct task *task, struct mailbox *mailbox, void (*run)(struct task *task))
{
    list_init(&task->link);
    task->mailbox = mailbox;
    task->run = run;
}

void task_post(struct task *task)
{
    struct mailbox *mailbox = task->mailbox;
    pthread_mutex_lock(&mailbox->lock);
    if (list_is_empty(&task->link))
        list_append(&mailbox->tasks, &task->link);
    bool asleep = !mailbox->awake;
    mailbox->awake = true;
    pthread_mutex_unlock(&mailbox->lock);

    if (asleep && mailbox == own_mailbox)
        event_active(mailbox->event, EV_TIMEOUT, 0);
    else if (asleep)
        eventfd_write(mailbox->doorbell, 1);
}

void task_cancel(struct task *task)
{
    pthread_mutex_lock(&task->mailbox->lock);
    list_remove(&task->link);
    pthread_mutex_unlock(&task->mailbox->lock);
}
