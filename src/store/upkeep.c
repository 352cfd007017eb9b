/* The policy's side of time: requests going in, and actions coming due. */
#include "store/budget.h"
#include "store/contents.h"
#include "store/host.h"

enum {
    ACTIONS_PER_SLICE = 64
};

static void report_to_policy(struct store *store, struct store_notices *notices)
{
    for (size_t i = 0; i < notices->count; i++)
        store->policy->requested(store->model, notices->items[i].id, notices->items[i].time);
    notices->count = 0;
}

static void describe_to_shadow(struct store *store, uint64_t id)
{
    struct shard *shard = index_shard(&store->index, id);
    pthread_mutex_lock(&shard->lock);
    const struct object *object = index_get(&store->index, id);
    if (object && !object_is_stub(object))
        shadow_describe(&store->shadow, object);
    pthread_mutex_unlock(&shard->lock);
}

/* False, with nothing done, if it would have to wait and may not. */
static bool report_to_shadow(struct store *store, const struct store_notices *notices, bool wait)
{
    struct shadow *shadow = &store->shadow;
    size_t i = 0;
    while (i < notices->count && !shadow_follows(shadow, notices->items[i].id))
        i++;
    if (i == notices->count)
        return true;
    if ((wait ? pthread_mutex_lock : pthread_mutex_trylock)(&shadow->lock) != 0)
        return false;
    for (; i < notices->count; i++)
        if (shadow_request(shadow, notices->items[i].id, notices->items[i].time))
            describe_to_shadow(store, notices->items[i].id);
    pthread_mutex_unlock(&shadow->lock);
    return true;
}

void store_report_remote(struct store *store, struct store_notices *notices)
{
    host_enter(store);
    report_to_policy(store, notices);
    host_leave(store);
}

bool store_report(struct store *store, struct store_notices *notices, bool wait)
{
    if (!notices->count)
        return true;
    if (wait)
        host_enter(store);
    else if (!host_try_enter(store))
        return false;
    if (report_to_shadow(store, notices, wait)) {
        gauge_add(&store->requests, (int64_t)notices->count);
        report_to_policy(store, notices);
    }
    host_leave(store);
    return !notices->count;
}

static void carry_out(struct store *store, struct forecache_action action, double now,
                      void (*fetch)(void *context, struct object *object), void *context)
{
    if (action.verb == FORECACHE_DROP) {
        if (!reprieve_spare(store, action.key, now))
            store_evict(store, action.key, now);
        return;
    }
    struct shard *shard = shard_begin_change(index_shard(&store->index, action.key));
    struct object *object = index_get(&store->index, action.key);
    if (action.verb == FORECACHE_FETCH && object && object->prefetchable)
        fetch(context, object);
    else if (action.verb == FORECACHE_FORGET && object && object_is_stub(object))
        store_swap(store, object, NULL);
    shard_end_change(shard);
}

double store_upkeep(struct store *store, double now,
                    void (*fetch)(void *context, struct object *object), void *context)
{
    struct forecache_action action;
    host_enter(store);
    for (int i = 0; i < ACTIONS_PER_SLICE; i++) {
        if (!store->policy->due || !store->policy->due(store->model, now, &action))
            break;
        carry_out(store, action, now, fetch, context);
    }
    double sweep_at = reprieve_sweep(store, now);
    budget_enforce(store, 0, now); /* the policy's own memory may have grown */
    double next = host_plan_upkeep(store);
    host_leave(store);
    return MIN(next, sweep_at);
}
