#include "store/host.h"

#include <math.h>

#include "policy/loader.h"
#include "store/trim.h"

/* With this many partitions for each worker, a worker seldom finds one locked. But each costs about
 * 10 KB, so a small budget has fewer, and the smallest has one. */
enum {
    PARTITIONS_PER_WORKER = 4,
    BUDGET_PER_PARTITION = 2 * 1024 * 1024,
    LEAST_PARTITIONED_BUDGET = 4 * 1024 * 1024,
    FEWEST_PARTITIONS = 8,
};

/* The background thread is not woken for a deadline that has moved by less than this. */
static const double UPKEEP_SLACK = 0.002;

void host_init(struct store *store, const struct store_settings *settings)
{
    pthread_mutex_init(&store->policy_lock, NULL);
    store->upkeep_at = INFINITY;
    if (settings->workers <= 1 || settings->budget < LEAST_PARTITIONED_BUDGET)
        return;
    uint64_t affordable = MAX(settings->budget / BUDGET_PER_PARTITION, FEWEST_PARTITIONS);
    unsigned wanted = MIN(PARTITIONS_PER_WORKER * settings->workers, CONCURRENT_MOST_PARTITIONS);
    store->partitions = (unsigned)MIN(wanted, affordable);
    store->concurrent = policy_concurrent(store->policy);
}

bool host_create_model(struct store *store)
{
    if (store->model)
        store->policy->destroy(store->model);
    store->model = store->concurrent
                       ? store->concurrent->create(&store->policy_settings, store->partitions)
                       : store->policy->create(&store->policy_settings);
    return store->model != NULL;
}

void host_enter(struct store *store)
{
    if (!store->concurrent)
        pthread_mutex_lock(&store->policy_lock);
}

bool host_try_enter(struct store *store)
{
    return store->concurrent || pthread_mutex_trylock(&store->policy_lock) == 0;
}

static double next_due(const struct store *store)
{
    return store->policy->next_due ? store->policy->next_due(store->model) : INFINITY;
}

void host_leave(struct store *store)
{
    uint64_t bytes = host_policy_bytes(store);
    if (bytes != store->policy_bytes)
        store->policy_bytes = bytes;

    double due = next_due(store);
    bool sooner = due < store->upkeep_at - UPKEEP_SLACK;
    if (sooner)
        store->upkeep_at = due;
    if (!store->concurrent)
        pthread_mutex_unlock(&store->policy_lock);
    if (sooner)
        task_post(store->upkeep);
    trim_if_due(store);
}

bool host_track(struct store *store, const struct object *object, struct eviction_run *run,
                double now)
{
    struct forecache_object facts = {
        .size = object_size(object),
        .fresh_until = object_fresh_until(object),
        .lifetime = object->renewal,
        .fetch_seconds = object->fetch_seconds,
        .refetch_cost = object->refetch_percent / 100.0,
        .prefetchable = object->prefetchable,
        .revalidatable = object->revalidatable,
    };
    return store->concurrent ? store->concurrent->stored(store->model, object->id, &facts, now, run)
                             : store->policy->stored(store->model, object->id, &facts, now);
}

bool host_victim(struct store *store, struct eviction_run *run, double now, uint64_t *id)
{
    return store->concurrent ? store->concurrent->victim(store->model, now, run, id)
                             : store->policy->victim(store->model, now, id);
}

uint64_t host_policy_bytes(const struct store *store)
{
    if (store->concurrent)
        return store->concurrent->memory(store->model);
    struct forecache_status status;
    store->policy->status(store->model, &status);
    return status.memory;
}

double host_plan_upkeep(struct store *store)
{
    /* A thread that brings the time forward after it has been read must not find the old plan,
     * which lies in the past. */
    store->upkeep_at = INFINITY;
    double due = next_due(store);
    store->upkeep_at = due;
    return due;
}
