#include "store/purger.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/thread.h"

/* Some applications send purges without waiting for the answers. When this many wait, one purge of
 * everything stands for them all. */
enum {
    MOST_WAITING = 4096
};

struct lane {
    struct store *store;
    pthread_t thread;
    bool has_thread;

    pthread_mutex_t lock; /* for the rest, and for the last three members of each job */
    pthread_cond_t changed;
    struct list jobs;
    size_t waiting;
    bool stopping;
};

struct purger {
    struct lane for_bans;
    struct lane for_others;
};

struct purge_job {
    struct list link;
    struct lane *lane;
    struct purge_list list;
    atomic_uint_least64_t *tally;

    struct task *done; /* NULL once it has been left */
    bool finished;
    uint64_t count;
};

/* Under the lane's lock. */
static void job_finish(struct purge_job *job, uint64_t count)
{
    purge_list_free(&job->list);
    if (job->tally)
        *job->tally += count;
    job->finished = true;
    job->count = count;
    if (job->done)
        task_post(job->done);
    else
        free(job);
}

static uint64_t purge_everything(struct store *store)
{
    log_warning("too many purges wait: dropping all objects");
    return store_purge(store, &(struct purge){.scope = PURGE_PREFIX}, clock_now());
}

/* Under the lane's lock, which it lets go meanwhile. */
static void lane_do_next(struct lane *lane)
{
    const struct purge_job *first = CONTAINER_OF(lane->jobs.next, struct purge_job, link);
    size_t taken = lane->waiting < MOST_WAITING ? 1 : lane->waiting;
    pthread_mutex_unlock(&lane->lock);
    uint64_t count =
        taken == 1 ? store_purge_list(lane->store, &first->list) : purge_everything(lane->store);
    pthread_mutex_lock(&lane->lock);
    for (lane->waiting -= taken; taken > 0; taken--, count = 0)
        job_finish(CONTAINER_OF(list_pop(&lane->jobs), struct purge_job, link), count);
}

static void *lane_run(void *argument)
{
    struct lane *lane = argument;
    pthread_mutex_lock(&lane->lock);
    while (lane->waiting || !lane->stopping) {
        if (lane->waiting)
            lane_do_next(lane);
        else
            pthread_cond_wait(&lane->changed, &lane->lock);
    }
    pthread_mutex_unlock(&lane->lock);
    return NULL;
}

static bool lane_start(struct lane *lane, struct store *store, const char *name,
                       struct error *error)
{
    lane->store = store;
    pthread_mutex_init(&lane->lock, NULL);
    pthread_cond_init(&lane->changed, NULL);
    list_init(&lane->jobs);
    lane->has_thread = thread_start(&lane->thread, name, lane_run, lane, error);
    return lane->has_thread;
}

static void lane_stop(struct lane *lane)
{
    if (!lane->has_thread)
        return;
    pthread_mutex_lock(&lane->lock);
    lane->stopping = true;
    pthread_cond_signal(&lane->changed);
    pthread_mutex_unlock(&lane->lock);
    pthread_join(lane->thread, NULL);
    pthread_cond_destroy(&lane->changed);
    pthread_mutex_destroy(&lane->lock);
}

struct purger *purger_create(struct store *store, struct error *error)
{
    struct purger *purger = calloc(1, sizeof *purger);
    if (!purger) {
        error_set(error, "out of memory");
        return NULL;
    }
    if (lane_start(&purger->for_bans, store, "bans", error) &&
        lane_start(&purger->for_others, store, "purges", error))
        return purger;
    purger_destroy(purger);
    return NULL;
}

void purger_destroy(struct purger *purger)
{
    if (!purger)
        return;
    lane_stop(&purger->for_bans);
    lane_stop(&purger->for_others);
    free(purger);
}

struct purge_job *purger_start(struct purger *purger, struct purge_list *list,
                               atomic_uint_least64_t *tally, struct task *done)
{
    struct lane *lane = list->has_bans ? &purger->for_bans : &purger->for_others;
    struct purge_job *job = malloc(sizeof *job);
    if (!job)
        return NULL;
    *job = (struct purge_job){.lane = lane, .list = *list, .tally = tally, .done = done};
    *list = (struct purge_list){0};
    pthread_mutex_lock(&lane->lock);
    list_append(&lane->jobs, &job->link);
    lane->waiting++;
    pthread_cond_signal(&lane->changed);
    pthread_mutex_unlock(&lane->lock);
    return job;
}

uint64_t purge_job_leave(struct purge_job *job)
{
    if (!job)
        return 0;
    struct lane *lane = job->lane;
    pthread_mutex_lock(&lane->lock);
    uint64_t count = job->count;
    job->done = NULL;
    if (job->finished)
        free(job);
    pthread_mutex_unlock(&lane->lock);
    return count;
}
