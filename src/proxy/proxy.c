#include "proxy/proxy.h"

#include <event2/event.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/client_table.h"
#include "base/clock.h"
#include "compress/compressor.h"
#include "fetch/steps.h"
#include "policy/loader.h"
#include "prefetch/guesser.h"
#include "store/purger.h"
#include "store/state_dir.h"
#include "tier/redis/redis_tier.h"

static struct store_settings store_settings_of(const struct config *config, uint64_t seed)
{
    return (struct store_settings){
        .budget = config->memory,
        .max_variants = config->max_variants,
        .workers = config->workers,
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
    struct store_settings settings = store_settings_of(proxy->cache.site->config, proxy->instance);
    return store_create(recipe->policy, &settings, &recipe->seed,
                        prefetcher_task(proxy->prefetcher));
}

static void proxy_plan_save(struct proxy *proxy)
{
    struct timeval interval = clock_timeval(proxy->cache.site->config->save_interval);
    event_add(proxy->save_timer, &interval);
}

static void on_save_time(evutil_socket_t socket UNUSED, short what UNUSED, void *argument)
{
    struct proxy *proxy = argument;
    state_dir_save_model(proxy->state_dir, proxy->cache.store);
    guesser_save(proxy->guesser, proxy->state_dir);
    proxy_plan_save(proxy);
}

static bool proxy_open_store(struct proxy *proxy, struct store_recipe *recipe, double *held_since,
                             struct error *error)
{
    const char *path = proxy->cache.site->config->state_dir;
    if (!path) {
        proxy->cache.store = store_from_recipe(recipe);
        return proxy->cache.store || error_set(error, "out of memory");
    }
    proxy->state_dir = state_dir_open(path, error);
    if (!proxy->state_dir)
        return false;
    proxy->save_timer = evtimer_new(proxy->background->base, on_save_time, proxy);
    if (proxy->save_timer) {
        proxy_plan_save(proxy);
        proxy->cache.store =
            state_dir_restore(proxy->state_dir, store_from_recipe, recipe, held_since);
    }
    return proxy->cache.store || error_set(error, "out of memory");
}

static bool proxy_open_tiers(struct proxy *proxy, const struct config *config, double held_since,
                             struct error *error)
{
    if (!str_from(config->redis).len)
        return true;
    proxy->redis =
        redis_tier_create(proxy->cache.store, proxy->cache.purger, config, held_since, error);
    if (proxy->redis)
        tiers_add(&proxy->cache.tiers, &proxy->redis->tier);
    return proxy->redis != NULL;
}

static bool proxy_assemble(struct proxy *proxy, struct config *config, struct event_base *base,
                           struct error *error)
{
    struct store_recipe recipe = {.proxy = proxy, .policy = policy_find(config->policy, error)};
    if (!recipe.policy || !hash_seed_draw(&recipe.seed, error))
        return false;
    proxy->instance = (uint32_t)hash_bytes(&recipe.seed, STR("instance"));
    snprintf(proxy->cache.via_name, sizeof proxy->cache.via_name, "forecache-%08x",
             proxy->instance);

    proxy->cache.client_rates = client_table_create(error);
    if (!proxy->cache.client_rates)
        return false;
    proxy->cache.site = site_create(config, NULL, base, error);
    if (!proxy->cache.site)
        return false;
    proxy->background = cache_worker_create(&proxy->cache, CACHE_WORKER_BACKGROUND, base, error);
    if (!proxy->background)
        return false;
    proxy->prefetcher = prefetcher_create(proxy->background);
    if (!proxy->prefetcher)
        return error_set(error, "out of memory");
    double held_since = clock_now(); /* no earlier purge concerns what the store begins with */
    if (!proxy_open_store(proxy, &recipe, &held_since, error))
        return false;
    proxy->guesser = guesser_create(proxy->background, proxy->prefetcher,
                                    policy_guesses(recipe.policy), proxy->state_dir, error);
    if (!proxy->guesser)
        return false;
    proxy->cache.purger = purger_create(proxy->cache.store, error);
    if (!proxy->cache.purger)
        return false;
    proxy->cache.compressor = compressor_create(proxy->cache.store, config->workers, error);
    return proxy->cache.compressor && proxy_open_tiers(proxy, config, held_since, error);
}

struct proxy *proxy_create(struct config *config, struct event_base *base, struct error *error)
{
    struct proxy *proxy = aligned_alloc(CACHE_LINE, sizeof *proxy);
    if (!proxy) {
        error_set(error, "out of memory");
        return NULL;
    }
    memset(proxy, 0, sizeof *proxy);
    cache_init(&proxy->cache);
    if (!proxy_assemble(proxy, config, base, error)) {
        proxy_destroy(proxy);
        return NULL;
    }
    return proxy;
}

bool proxy_configure(struct proxy *proxy, struct config *config, struct error *error)
{
    struct site *site = site_create(config, proxy->cache.site, proxy->background->base, error);
    if (!site)
        return false;
    site_retire(cache_swap_site(&proxy->cache, site));

    struct store_settings settings = store_settings_of(config, proxy->instance);
    store_configure(proxy->cache.store, &settings, clock_now());
    guesser_configure(proxy->guesser);
    if (proxy->save_timer)
        proxy_plan_save(proxy);
    return true;
}

void proxy_quiesce(struct proxy *proxy)
{
    prefetcher_stop(proxy->prefetcher);
}

void proxy_destroy(struct proxy *proxy)
{
    if (!proxy)
        return;
    if (proxy->background)
        fetch_abandon_all(proxy->background);
    compressor_destroy(proxy->cache.compressor);
    double heard_until = proxy->redis ? redis_tier_destroy(proxy->redis) : clock_now();
    purger_destroy(proxy->cache.purger);
    if (proxy->state_dir && proxy->cache.store)
        state_dir_save_all(proxy->state_dir, proxy->cache.store, heard_until);
    if (proxy->state_dir && proxy->guesser)
        guesser_save(proxy->guesser, proxy->state_dir);
    state_dir_close(proxy->state_dir);
    if (proxy->save_timer)
        event_free(proxy->save_timer);
    prefetcher_destroy(proxy->prefetcher);
    guesser_destroy(proxy->guesser);
    cache_worker_destroy(proxy->background);
    if (proxy->cache.store)
        early_hints_destroy(&proxy->cache.early_hints, store_records_account(proxy->cache.store));
    store_destroy(proxy->cache.store);
    if (proxy->cache.site)
        site_retire(proxy->cache.site);
    client_table_destroy(proxy->cache.client_rates);
    cache_destroy(&proxy->cache);
    free(proxy);
}

struct cache_worker *proxy_worker_create(struct proxy *proxy, struct event_base *base,
                                         struct error *error)
{
    return cache_worker_create(&proxy->cache, CACHE_WORKER_CLIENTS, base, error);
}

void proxy_worker_destroy(struct cache_worker *worker)
{
    fetch_abandon_all(worker);
    cache_worker_destroy(worker);
}
