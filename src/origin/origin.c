#include "origin/origin.h"

#include <stdlib.h>

#include "origin/health.h"
#include "origin/name_watch.h"
#include "origin/origin_state.h"
#include "origin/tally.h"

static void inherit_addresses(struct origin *origin, size_t url, struct origin *previous)
{
    for (size_t i = 0; previous && i < previous->upstream_count; i++) {
        if (strcmp(previous->upstreams[i].text, origin->upstreams[url].text) == 0) {
            endpoints_inherit(&origin->endpoints, url, &previous->endpoints, i);
            return;
        }
    }
}

static bool find_addresses(struct origin *origin, size_t index, struct event_base *background,
                           struct error *error)
{
    const struct origin_url *url = &origin->upstreams[index].url;
    if (!url->is_name) {
        endpoints_set(&origin->endpoints, index, &url->address, 1);
        return true;
    }
    origin->name_watches[index] = name_watch_create(origin, index, background);
    return origin->name_watches[index] || error_set(error, "out of memory");
}

static bool set_up(struct origin *origin, const struct origin_settings *settings,
                   struct origin *previous, struct event_base *background, struct error *error)
{
    origin->tally = previous ? tally_ref(previous->tally) : tally_create();
    if (!origin->tally)
        return error_set(error, "out of memory");

    for (size_t i = 0; i < settings->url_count; i++) {
        if (!upstream_init(&origin->upstreams[i], settings->urls[i], settings->ca_file, error))
            return false;
        inherit_addresses(origin, i, previous);
        if (!find_addresses(origin, i, background, error))
            return false;
    }
    if (!settings->health_path || !settings->url_count)
        return true;
    origin->health = health_create(origin, settings, background, error);
    return origin->health != NULL;
}

struct origin *origin_create(const struct origin_settings *settings, struct origin *previous,
                             struct event_base *background, struct error *error)
{
    if (settings->url_count > MAX_ENDPOINTS) {
        error_set(error, "an origin has at most %d URLs", MAX_ENDPOINTS);
        return NULL;
    }
    struct origin *origin =
        stripes_alloc(sizeof *origin + settings->url_count * sizeof *origin->upstreams);
    if (!origin) {
        error_set(error, "out of memory");
        return NULL;
    }
    atomic_init(&origin->references, 1);
    endpoints_init(&origin->endpoints);
    origin->resolver = settings->resolver;
    origin->connect_timeout = settings->connect_timeout;
    origin->timeout = settings->timeout;
    origin->upstream_count = settings->url_count;
    if (!set_up(origin, settings, previous, background, error)) {
        origin_retire(origin);
        return NULL;
    }
    return origin;
}

void origin_retire(struct origin *origin)
{
    if (!origin)
        return;
    health_destroy(origin->health);
    for (size_t i = 0; i < origin->upstream_count; i++)
        name_watch_destroy(origin->name_watches[i]);
    origin_unref(origin);
}

struct origin *origin_ref(struct origin *origin)
{
    atomic_fetch_add_explicit(&origin->references, 1, memory_order_relaxed);
    return origin;
}

void origin_unref(struct origin *origin)
{
    if (atomic_fetch_sub(&origin->references, 1) > 1)
        return;
    endpoints_finish(&origin->endpoints);
    tally_unref(origin->tally);
    for (size_t i = 0; i < origin->upstream_count; i++)
        upstream_finish(&origin->upstreams[i]);
    free(origin);
}

double origin_latency(struct origin *origin)
{
    return tally_latency(origin->tally);
}

bool origin_is_struggling(struct origin *origin, double now)
{
    return tally_shows_strain(origin->tally, now) || !endpoints_any_usable(&origin->endpoints, now);
}

const char *origin_failure_name(enum origin_failure failure)
{
    static const char *const names[ORIGIN_FAILURE_COUNT] = {
        [ORIGIN_UNREACHABLE] = "unreachable",
        [ORIGIN_TIMED_OUT] = "timeout",
        [ORIGIN_BAD_RESPONSE] = "bad_response",
        [ORIGIN_CUT] = "cut",
    };
    return names[failure];
}

void origin_read_statistics(struct origin *origin, struct origin_statistics *statistics)
{
    tally_read(origin->tally, statistics);
    endpoints_count(&origin->endpoints, &statistics->addresses, &statistics->addresses_up);
}
