#include "cache/cache.h"

#include <event2/event.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "base/clock.h"
#include "policy/loader.h"
#include "prefetch/prefetcher.h"
#include "store/state_dir.h"
#include "tier/redis/redis_tier.h"

static struct store_settings store_settings_of(const struct config *config, uint64_t seed)
{
    return (struct store_settings){
        .budget = config->memory,
        .max_variants = config->max_variants,
        .policy = {.seed = seed,
                   .prefetch_cost = config->prefetch_cost,
                   .memory_price = config->memory_price,
                   .idle_timer = config->idle_timer,
                   .objective = config->objective},
    };
}

struct store_recipe {
    const struct proxy *proxy;
    const struct forecache_policy *policy;
    struct hash_seed seed;
};

static struct store *store_from_recipe(void *context)
{
    const struct store_recipe *recipe = context;
    const struct proxy *proxy = recipe->proxy;
    struct store_settings settings = store_settings_of(proxy->site->config, proxy->instance);
    return store_create(recipe->policy, &settings, &recipe->seed,
                        prefetcher_task(proxy->prefetcher));
}

static void proxy_plan_save(struct proxy *proxy)
{
    struct timeval interval = clock_timeval(proxy->site->config->save_interval);
    event_add(proxy->save_timer, &interval);
}

static void on_save_time(evutil_socket_t socket UNUSED, short what UNUSED, void *argument)
{
    struct proxy *proxy = argument;
    state_dir_save_model(proxy->state_dir, proxy->store);
    proxy_plan_save(proxy);
}

static bool proxy_open_store(struct proxy *proxy, struct store_recipe *recipe, struct error *error)
{
    const char *path = proxy->site->config->state_dir;
    proxy->held_since = clock_now();
    if (!path) {
        proxy->store = store_from_recipe(recipe);
        return proxy->store || error_set(error, "out of memory");
    }
    proxy->state_dir = state_dir_open(path, error);
    if (!proxy->state_dir)
        return false;
    proxy->save_timer = evtimer_new(proxy->background->base, on_save_time, proxy);
    if (proxy->save_timer) {
        proxy_plan_save(proxy);
        proxy->store =
            state_dir_restore(proxy->state_dir, store_from_recipe, recipe, &proxy->held_since);
    }
    return proxy->store || error_set(error, "out of memory");
}

static bool proxy_assemble(struct proxy *proxy, struct config *config, struct event_base *base,
                           struct error *error)
{
    struct store_recipe recipe = {.proxy = proxy, .policy = policy_find(config->policy, error)};
    if (!recipe.policy || !hash_seed_draw(&recipe.seed, error))
        return false;
    proxy->instance = (uint32_t)hash_bytes(&recipe.seed, STR("instance"));
    snprintf(proxy->via_name, sizeof proxy->via_name, "forecache-%08x", proxy->instance);

    proxy->site = site_create(config, NULL, base, error);
    if (!proxy->site)
        return false;
    proxy->background = proxy_worker_create(proxy, base, error);
    if (!proxy->background)
        return false;
    proxy->prefetcher = prefetcher_create(proxy->background);
    if (!proxy->prefetcher)
        return error_set(error, "out of memory");
    return proxy_open_store(proxy, &recipe, error) && redis_tier_join(proxy, config, error);
}

/* A fetch that goes on after its clients have left holds a connection to the origin, and no limit
 * on clients bounds it. Such fetches get half of the descriptors that clients may not take, and
 * never so many that their buffers would rival the store. */
static unsigned deserted_fetches_allowed(void)
{
    const rlim_t least = 100, most = 1024;
    struct rlimit descriptors = {0};
    getrlimit(RLIMIT_NOFILE, &descriptors);
    return (unsigned)MIN(MAX(descriptors.rlim_cur / 8, least), most);
}

struct proxy *proxy_create(struct config *config, struct event_base *base, struct error *error)
{
    struct proxy *proxy = aligned_alloc(CACHE_LINE, sizeof *proxy);
    if (!proxy) {
        error_set(error, "out of memory");
        return NULL;
    }
    memset(proxy, 0, sizeof *proxy);
    pthread_mutex_init(&proxy->lock, NULL);
    list_init(&proxy->workers);
    hints_init(&proxy->hints);
    proxy->most_deserted = deserted_fetches_allowed();
    if (!proxy_assemble(proxy, config, base, error)) {
        proxy_destroy(proxy);
        return NULL;
    }
    return proxy;
}

bool proxy_configure(struct proxy *proxy, struct config *config, struct error *error)
{
    struct site *old = proxy->site;
    struct site *site = site_create(config, old, proxy->background->base, error);
    if (!site)
        return false;
    pthread_mutex_lock(&proxy->lock);
    proxy->site = site;
    pthread_mutex_unlock(&proxy->lock);
    site_retire(old);

    struct store_settings settings = store_settings_of(config, proxy->instance);
    store_configure(proxy->store, &settings, clock_now());
    if (proxy->save_timer)
        proxy_plan_save(proxy);
    return true;
}

void proxy_quiesce(struct proxy *proxy)
{
    prefetcher_stop(proxy->prefetcher);
}

void proxy_read_counters(struct proxy *proxy, struct counters *total)
{
    memset(total, 0, sizeof *total);
    pthread_mutex_lock(&proxy->lock);
    LIST_EACH (link, &proxy->workers)
        counters_accumulate(total, &CONTAINER_OF(link, struct proxy_worker, link)->counters);
    pthread_mutex_unlock(&proxy->lock);
}

void proxy_destroy(struct proxy *proxy)
{
    if (!proxy)
        return;
    if (proxy->background)
        fetch_abandon_all(proxy->background);
    double heard_until = redis_tier_leave(proxy);
    if (proxy->state_dir && proxy->store)
        state_dir_save_all(proxy->state_dir, proxy->store, heard_until);
    state_dir_close(proxy->state_dir);
    if (proxy->save_timer)
        event_free(proxy->save_timer);
    prefetcher_destroy(proxy->prefetcher);
    proxy_worker_destroy(proxy->background);
    store_destroy(proxy->store);
    if (proxy->site)
        site_retire(proxy->site);
    hints_destroy(&proxy->hints);
    pthread_mutex_destroy(&proxy->lock);
    free(proxy);
}
