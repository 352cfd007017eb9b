#include "cache/site.h"

#include <stdlib.h>

#include "origin/endpoints.h"

_Static_assert((int)MOST_ORIGIN_URLS == MAX_ENDPOINTS, "--check refuses what a start would");

static size_t site_size(const struct config *config)
{
    return sizeof(struct site) + config->route_count * sizeof(struct origin *);
}

static struct origin *site_origin_named(const struct site *site, const char *name)
{
    for (size_t i = 0; site && i < site->config->route_count; i++)
        if (strcmp(site->config->routes[i].name, name) == 0)
            return site->origins[i];
    return NULL;
}

struct site *site_create(struct config *config, const struct site *previous,
                         struct event_base *background, struct error *error)
{
    struct site *site = calloc(1, site_size(config));
    if (!site) {
        error_set(error, "out of memory");
        return NULL;
    }
    site->references = 1;
    site->original = site;
    site->config = config_ref(config);

    for (size_t i = 0; i < config->route_count; i++) {
        const struct route *route = &config->routes[i];
        struct origin_settings settings = {
            .urls = route->origin.items,
            .url_count = route->origin.count,
            .ca_file = route->origin_ca_file,
            .resolver = config->resolver,
            .health_path = route->health_check,
            .health_host = route->health_host,
            .health_interval = route->health_interval,
            .connect_timeout = route->connect_timeout,
            .timeout = route->origin_timeout,
        };
        struct origin *origin =
            origin_create(&settings, site_origin_named(previous, route->name), background, error);
        if (!origin) {
            error_wrap(error, "route '%s'", route->name);
            site_retire(site);
            return NULL;
        }
        site->origins[i] = origin_ref(origin);
    }
    return site;
}

void site_retire(struct site *site)
{
    for (size_t i = 0; i < site->config->route_count; i++)
        origin_retire(site->origins[i]);
    site_release(site);
}

struct site *site_copy(struct site *site)
{
    /* A cache line of its own, or it would share one with the next worker's. */
    struct site *copy =
        aligned_alloc(CACHE_LINE, howmany(site_size(site->config), CACHE_LINE) * CACHE_LINE);
    if (!copy)
        return site_retain(site);
    *copy = (struct site){.references = 1, .original = site_retain(site), .config = site->config};
    for (size_t i = 0; i < site->config->route_count; i++)
        copy->origins[i] = site->origins[i];
    return copy;
}

struct site *site_retain(struct site *site)
{
    atomic_fetch_add_explicit(&site->references, 1, memory_order_relaxed);
    return site;
}

static bool site_drop_reference(struct site *site)
{
    return atomic_fetch_sub_explicit(&site->references, 1, memory_order_acq_rel) == 1;
}

void site_release(struct site *site)
{
    if (!site || !site_drop_reference(site))
        return;
    if (site->original != site) {
        struct site *copy = site;
        site = copy->original;
        free(copy);
        if (!site_drop_reference(site))
            return;
    }
    for (size_t i = 0; i < site->config->route_count && site->origins[i]; i++)
        origin_unref(site->origins[i]);
    config_unref(site->config);
    free(site);
}
