#include "cache/site.h"

#include <stdlib.h>

#include "origin/endpoints.h"

_Static_assert((int)MOST_ORIGIN_URLS == MAX_ENDPOINTS, "--check refuses what a start would");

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
    struct site *site = calloc(1, sizeof *site + config->route_count * sizeof(struct origin *));
    if (!site) {
        error_set(error, "out of memory");
        return NULL;
    }
    site->references = 1;
    site->config = config_ref(config);

    for (size_t i = 0; i < config->route_count; i++) {
        const struct route *route = &config->routes[i];
        struct origin_settings settings = {
            .urls = route->origin.items,
            .url_count = route->origin.count,
            .ca_file = route->origin_ca_file,
            .resolver = config->resolver,
            .health_path = route->health_check,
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

struct site *site_retain(struct site *site)
{
    atomic_fetch_add_explicit(&site->references, 1, memory_order_relaxed);
    return site;
}

void site_release(struct site *site)
{
    if (!site || atomic_fetch_sub_explicit(&site->references, 1, memory_order_acq_rel) > 1)
        return;
    for (size_t i = 0; i < site->config->route_count && site->origins[i]; i++)
        origin_unref(site->origins[i]);
    config_unref(site->config);
    free(site);
}
