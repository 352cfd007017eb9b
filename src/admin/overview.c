/* The API's views of the cache as a whole: statistics, hazard curves and coming pre-fetches. */
#include <math.h>

#include "admin/guesses.h"
#include "proxy/proxy.h"
#include "store/inspect.h"

enum {
    MOST_CURVES = 6,
    MOST_PLANS = 12,
    PLAN_SAMPLE = 5000
};

static json_t *json_from_count(uint64_t count)
{
    return json_integer((json_int_t)count);
}

static json_t *requests_json(const struct counters *counters)
{
    json_t *requests = json_object();
    for (enum outcome outcome = 0; outcome < OUTCOME_COUNT; outcome++)
        json_object_set_new(requests, outcome_name(outcome),
                            json_from_count(counters->replies[outcome]));
    return requests;
}

static json_t *origin_json(const struct site *site)
{
    uint64_t requests = 0;
    uint64_t errors = 0;
    for (size_t i = 0; i < site->config->route_count; i++) {
        struct origin_statistics statistics;
        origin_read_statistics(site->origins[i], &statistics);
        requests += statistics.requests;
        for (int kind = 0; kind < ORIGIN_FAILURE_COUNT; kind++)
            errors += statistics.failures[kind];
    }
    return json_pack("{so so}", "requests", json_from_count(requests), "errors",
                     json_from_count(errors));
}

void serve_stats(const struct call *call)
{
    struct proxy *proxy = call->host->proxy;
    struct counters counters;
    struct store_status store;
    cache_read_counters(&proxy->cache, &counters);
    store_status(proxy->cache.store, &store);

    /* clang-format off */
    call_reply_json(call, 200, json_pack(
        "{ss so sf so so s{so so so so so} so s{so so} so so so s{so so so so so so}}",
        "version", PACKAGE_VERSION,
        "policy", json_from_bytes(str_from(call->config->policy)),
        "uptime", call->now - call->started,
        "requests", requests_json(&counters),
        "origin", origin_json(proxy->cache.site),
        "prefetches",
            "made", json_from_count(counters.events[COUNTER_PREFETCHES]),
            "used", json_from_count(counters.events[COUNTER_PREFETCHES_USED]),
            "wasted", json_from_count(store.wasted_prefetches),
            "failed", json_from_count(counters.events[COUNTER_PREFETCHES_FAILED]),
            "skipped", json_from_count(counters.events[COUNTER_PREFETCHES_SKIPPED]),
        "guesses", guesses_json(call),
        "shadow",
            "requests", json_from_count(store.shadow_requests),
            "misses", json_from_count(store.shadow_misses),
        "objects", json_from_count(store.objects),
        "remembered_objects", json_from_count(store.policy.remembered),
        "threshold", json_from_double(store.policy.threshold),
        "memory",
            "budget", json_from_count(store.budget),
            "objects", json_from_count(store.object_bytes),
            "index", json_from_count(store.index_bytes),
            "policy", json_from_count(store.policy.memory),
            "transit", json_from_count(store.transit_bytes),
            "stranded", json_from_count(store.stranded_bytes)));
    /* clang-format on */
}

/* A list of objects, ordered by one of their members, that keeps only the first `limit`. */
struct ranking {
    json_t *items;
    const char *member;
    bool descending;
    size_t limit;
};

/* Where an item with this value belongs. `limit` if it would not make the list. */
static size_t ranking_place(const struct ranking *ranking, double value)
{
    size_t place = json_array_size(ranking->items);
    for (; place > 0; place--) {
        double above = json_number_value(
            json_object_get(json_array_get(ranking->items, place - 1), ranking->member));
        if (ranking->descending ? above >= value : above <= value)
            break;
    }
    return place;
}

static void ranking_insert(struct ranking *ranking, size_t place, json_t *item)
{
    json_array_insert_new(ranking->items, place, item);
    json_array_remove(ranking->items, ranking->limit);
}

static json_t *numbers_json(const double *numbers, size_t count)
{
    json_t *array = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(array, json_from_double(numbers[i]));
    return array;
}

static void curve_consider(void *context, const struct forecache_curve *curve)
{
    struct ranking *curves = context;
    size_t place = ranking_place(curves, curve->requests);
    if (place < curves->limit)
        ranking_insert(curves, place,
                       json_pack("{so so so so}", "label", json_from_bytes(str_from(curve->label)),
                                 "requests", json_from_double(curve->requests), "age",
                                 numbers_json(curve->age, curve->points), "hazard",
                                 numbers_json(curve->hazard, curve->points)));
}

void serve_curves(const struct call *call)
{
    struct ranking curves = {json_array(), "requests", true, MOST_CURVES};
    store_inspect_curves(call->host->proxy->cache.store, curve_consider, &curves);
    call_reply_json(call, 200, json_pack("{so}", "curves", curves.items));
}

struct plans {
    struct ranking ranking;
    double now;
};

static void plan_consider(void *context, const struct inspection *inspection)
{
    struct plans *plans = context;
    const struct object *object = inspection->object;
    if (!isfinite(inspection->forecast.fetch_at))
        return;
    double wait = fmax(inspection->forecast.fetch_at - plans->now, 0);
    size_t place = ranking_place(&plans->ranking, wait);
    if (place < plans->ranking.limit)
        ranking_insert(&plans->ranking, place,
                       json_pack("{so sf sb}", "url", json_from_bytes(object_key(object)),
                                 "prefetch_in", wait, "stored", !object_is_stub(object)));
}

void serve_prefetches(const struct call *call)
{
    struct plans plans = {{json_array(), "prefetch_in", false, MOST_PLANS}, call->now};
    store_inspect_sample(call->host->proxy->cache.store, PLAN_SAMPLE,
                         &(struct inspector){plan_consider, &plans, call->now});
    call_reply_json(call, 200, json_pack("{so}", "prefetches", plans.ranking.items));
}
