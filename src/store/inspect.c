#include "store/inspect.h"

#include <math.h>

#include "store/host.h"

/* False if the policy knows nothing of it. */
static bool store_forecast(struct store *store, uint64_t id, double price_share, double now,
                           struct forecache_forecast *forecast)
{
    struct forecache_status status;
    store->policy->status(store->model, &status);
    if (store->policy->forecast &&
        store->policy->forecast(store->model, id, status.threshold * price_share, now, forecast))
        return true;
    *forecast = (struct forecache_forecast){NAN, NAN, NAN, NAN, NAN, NAN, NAN};
    return false;
}

static void inspect_object(struct store *store, const struct object *object,
                           const struct inspector *inspector)
{
    struct inspection inspection = {.object = object};
    store_forecast(store, object->id, 1, inspector->now, &inspection.forecast);
    inspector->visit(inspector->context, &inspection);
}

void store_inspect_url(struct store *store, const struct url *url,
                       const struct inspector *inspector)
{
    bool found = false;
    host_enter(store);
    struct shard *shard = shard_begin_change(index_shard(&store->index, url->hash));
    for (struct object *object = *shard_chain(shard, url->hash); object; object = object->next) {
        if (object_is_at(object, url)) {
            inspect_object(store, object, inspector);
            found = true;
        }
    }
    shard_end_change(shard);
    struct inspection history = {0};
    if (!found &&
        store_forecast(store, store_id(store, url, STR("")), 1, inspector->now, &history.forecast))
        inspector->visit(inspector->context, &history);
    host_leave(store);
}

void store_inspect_sample(struct store *store, size_t limit, const struct inspector *inspector)
{
    size_t seen = 0;
    for (size_t i = 0; i < INDEX_SHARDS && seen < limit; i++) {
        host_enter(store);
        struct shard *shard = shard_begin_change(&store->index.shards[i]);
        for (size_t chain = 0; chain < shard->chain_count && seen < limit; chain++)
            for (struct object *object = shard->chains[chain]; object;
                 object = object->next, seen++)
                inspect_object(store, object, inspector);
        shard_end_change(shard);
        host_leave(store);
    }
}

double store_keep_until(struct store *store, uint64_t id, double price_share, double now)
{
    struct forecache_forecast forecast;
    host_enter(store);
    store_forecast(store, id, price_share, now, &forecast);
    host_leave(store);
    return forecast.keep_until;
}

double store_mean_gap(struct store *store, uint64_t id, double now)
{
    struct forecache_forecast forecast;
    host_enter(store);
    store_forecast(store, id, 1, now, &forecast);
    host_leave(store);
    return forecast.mean_gap;
}

void store_inspect_curves(struct store *store,
                          void (*visit)(void *context, const struct forecache_curve *curve),
                          void *context)
{
    host_enter(store);
    if (store->policy->curves)
        store->policy->curves(store->model, visit, context);
    host_leave(store);
}
