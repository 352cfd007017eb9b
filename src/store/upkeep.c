/* The store's lock, and the policy's side of time: requests going in, and actions coming due. */
#include "store/state.h"

#include <math.h>

#include "base/allocator.h"

enum {
    ACTIONS_PER_SLICE = 64
};

/* The background thread is not woken for a deadline that has moved by less than this. */
static const double UPKEEP_SLACK = 0.002;

static double policy_next_due(const struct store *store)
{
    return store->policy->next_due ? store->policy->next_due(store->model) : INFINITY;
}

void store_lock(struct store *store)
{
    pthread_mutex_lock(&store->lock);
}

void store_unlock(struct store *store)
{
    struct forecache_status status;
    store->policy->status(store->model, &status);
    if (status.memory != store->policy_bytes)
        store->policy_bytes = status.memory;

    double due = policy_next_due(store);
    bool sooner = due < store->upkeep_at - UPKEEP_SLACK;
    if (sooner)
        store->upkeep_at = due;
    bool trim = budget_take_trim(store);
    pthread_mutex_unlock(&store->lock);
    if (sooner)
        task_post(store->upkeep);
    if (trim)
        store->stranded_bytes = allocator_trim();
}

static void store_note_request(struct store *store, uint64_t id, double time)
{
    store->policy->requested(store->model, id, time);
    if (shadow_request(&store->shadow, id, time)) {
        const struct object *object = index_get(&store->index, id);
        if (object && !object_is_stub(object))
            shadow_describe(&store->shadow, id, object_size(object), object->renewal);
    }
}

void store_report_remote(struct store *store, struct store_notices *notices)
{
    store_lock(store);
    for (size_t i = 0; i < notices->count; i++)
        store->policy->requested(store->model, notices->items[i].id, notices->items[i].time);
    notices->count = 0;
    store_unlock(store);
}

bool store_report(struct store *store, struct store_notices *notices, bool wait)
{
    if (!notices->count)
        return true;
    if (wait)
        store_lock(store);
    else if (pthread_mutex_trylock(&store->lock) != 0)
        return false;
    for (size_t i = 0; i < notices->count; i++)
        store_note_request(store, notices->items[i].id, notices->items[i].time);
    notices->count = 0;
    store_unlock(store);
    return true;
}

double store_upkeep(struct store *store, double now,
                    void (*fetch)(void *context, struct object *object), void *context)
{
    struct forecache_action action;
    store_lock(store);
    for (int i = 0; i < ACTIONS_PER_SLICE; i++) {
        if (!store->policy->due || !store->policy->due(store->model, now, &action))
            break;
        struct object *object = index_get(&store->index, action.key);
        if (action.verb == FORECACHE_DROP)
            store_evict(store, action.key, now);
        else if (action.verb == FORECACHE_FETCH && object && object->prefetchable)
            fetch(context, object);
        else if (action.verb == FORECACHE_FORGET && object && object_is_stub(object))
            store_swap(store, object, NULL);
    }
    budget_enforce(store, 0, now); /* the policy's own memory may have grown */
    double next = store->upkeep_at = policy_next_due(store);
    store_unlock(store);
    return next;
}
