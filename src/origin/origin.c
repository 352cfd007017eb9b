#include "origin/origin.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "origin/health.h"
#include "origin/name_watch.h"
#include "origin/origin_state.h"
#include "origin/tally.h"

static const double SECONDS_BETWEEN_COMPLAINTS = 1;

static void inherit_addresses(struct origin *origin, size_t url, struct origin *previous)
{
    for (size_t i = 0; previous && i < previous->url_count; i++) {
        if (strcmp(previous->urls[i].text, origin->urls[url].text) == 0) {
            endpoints_inherit(&origin->endpoints, url, &previous->endpoints, i);
            return;
        }
    }
}

static bool add_url(struct origin *origin, size_t index, const char *text, struct origin *previous,
                    struct event_base *background, struct error *error)
{
    struct origin_url *url = &origin->urls[index];
    if (!origin_url_parse(text, url, error))
        return false;
    inherit_addresses(origin, index, previous);

    struct address address;
    if (address_parse_host(str_from(url->host), &address)) {
        address_set_port(&address, url->port);
        endpoints_set(&origin->endpoints, index, &address, 1);
        return true;
    }
    origin->name_watches[index] = name_watch_create(origin, index, background);
    return origin->name_watches[index] || error_set(error, "out of memory");
}

static bool set_up(struct origin *origin, const struct origin_settings *settings,
                   struct origin *previous, struct event_base *background, struct error *error)
{
    if (settings->ca_file && access(settings->ca_file, R_OK) != 0)
        return error_set(error, "cannot read %s: %s", settings->ca_file, strerror(errno));
    origin->tally = previous ? tally_ref(previous->tally) : tally_create();
    origin->ca_file = settings->ca_file ? strdup(settings->ca_file) : NULL;
    if (!origin->tally || (settings->ca_file && !origin->ca_file))
        return error_set(error, "out of memory");

    for (size_t i = 0; i < settings->url_count; i++)
        if (!add_url(origin, i, settings->urls[i], previous, background, error))
            return false;
    if (!settings->health_path)
        return true;
    origin->health =
        health_create(origin, settings->health_path, settings->health_interval, background, error);
    return origin->health != NULL;
}

struct origin *origin_create(const struct origin_settings *settings, struct origin *previous,
                             struct event_base *background, struct error *error)
{
    if (settings->url_count == 0 || settings->url_count > MAX_ENDPOINTS) {
        error_set(error, "an origin needs from 1 to %d URLs", MAX_ENDPOINTS);
        return NULL;
    }
    struct origin *origin = calloc(1, sizeof *origin + settings->url_count * sizeof *origin->urls);
    if (!origin) {
        error_set(error, "out of memory");
        return NULL;
    }
    atomic_init(&origin->references, 1);
    endpoints_init(&origin->endpoints);
    origin->resolver = settings->resolver;
    origin->connect_timeout = settings->connect_timeout;
    origin->timeout = settings->timeout;
    origin->url_count = settings->url_count;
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
    for (size_t i = 0; i < origin->url_count; i++)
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
    free(origin->ca_file);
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

/* The URL, and the address too where that is not plain from it. */
struct description {
    char text[sizeof(struct origin_url) + ADDRESS_TEXT_SIZE];
};

static struct description describe(const struct origin *origin, const struct endpoint *endpoint)
{
    const struct origin_url *url = &origin->urls[endpoint->url];
    struct description description;
    char address[ADDRESS_TEXT_SIZE];
    address_format_host(&endpoint->address, address);
    snprintf(description.text, sizeof description.text, "%s%s%s", url->text,
             url->is_name ? " at " : "", url->is_name ? address : "");
    return description;
}

void origin_complain(struct origin *origin, const struct endpoint *endpoint, const char *cause)
{
    double now = clock_now();
    double quiet_until = atomic_load(&origin->quiet_until);
    if (now >= quiet_until && atomic_compare_exchange_strong(&origin->quiet_until, &quiet_until,
                                                             now + SECONDS_BETWEEN_COMPLAINTS))
        log_warning("origin %s: %s", describe(origin, endpoint).text, cause);
}

void origin_report(struct origin *origin, const struct endpoint *endpoint, enum endpoint_news news,
                   const char *cause)
{
    bool changed = endpoints_report(&origin->endpoints, endpoint, news, clock_now());
    if (news == ENDPOINT_ANSWERED || news == ENDPOINT_PASSED_CHECK) {
        if (changed)
            log_info("origin %s is up", describe(origin, endpoint).text);
        return;
    }
    atomic_fetch_add(&origin->doubts, 1);
    if (changed)
        log_warning("origin %s is down: %s", describe(origin, endpoint).text, cause);
    else if (news != ENDPOINT_FAILED_CHECK)
        origin_complain(origin, endpoint, cause);
}
