#include "origin/name_watch.h"

#include <event2/event.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "net/dns.h"
#include "origin/origin_state.h"

/* A name is looked up at the first tick after its TTL, a failed look-up or a failed connection. */
static const double TICK = 1;
static const double LONGEST_TTL = 30;

struct name_watch {
    struct origin *origin;
    size_t url;
    struct event *tick;
    struct dns_query *lookup;
    double due;
    unsigned doubts_seen;
    bool has_answered;
    bool is_failing;
};

static void adopt(struct name_watch *watch, const struct dns_answer *answer)
{
    struct origin *origin = watch->origin;
    struct address addresses[MAX_ADDRESSES_OF_NAME];
    size_t count = MIN(answer->count, MAX_ENDPOINTS / origin->upstream_count);
    for (size_t i = 0; i < count; i++) {
        addresses[i] = answer->addresses[i];
        address_set_port(&addresses[i], origin->upstreams[watch->url].url.port);
    }
    endpoints_set(&origin->endpoints, watch->url, addresses, count);
    watch->due = clock_now() + MIN(answer->ttl, LONGEST_TTL);
}

static void end_first_wait(struct name_watch *watch)
{
    if (!watch->has_answered)
        atomic_fetch_sub(&watch->origin->names_awaited, 1);
    watch->has_answered = true;
}

/* After a failure the addresses last known stay in use. */
static void take_answer(void *user, const struct dns_answer *answer)
{
    struct name_watch *watch = user;
    const struct upstream *upstream = &watch->origin->upstreams[watch->url];
    const char *host = upstream->url.host;
    bool failed = answer->count == 0;
    watch->lookup = NULL;
    if (failed)
        watch->due = 0;
    else
        adopt(watch, answer);
    end_first_wait(watch);

    if (failed && !watch->is_failing)
        log_warning("origin %s: cannot resolve %s: %s", upstream->text, host, answer->cause);
    else if (!failed && watch->is_failing)
        log_info("origin %s: %s resolves now", upstream->text, host);
    watch->is_failing = failed;
}

static void look_up_if_due(UNUSED evutil_socket_t socket, UNUSED short what, void *argument)
{
    struct name_watch *watch = argument;
    struct origin *origin = watch->origin;
    unsigned doubts = atomic_load(&origin->doubts);
    if (watch->lookup || (doubts == watch->doubts_seen && clock_now() < watch->due))
        return;
    watch->doubts_seen = doubts;
    watch->lookup =
        dns_query_start(event_get_base(watch->tick), origin->upstreams[watch->url].url.host,
                        &origin->resolver, take_answer, watch);
}

struct name_watch *name_watch_create(struct origin *origin, size_t url, struct event_base *base)
{
    struct name_watch *watch = malloc(sizeof *watch);
    if (!watch)
        return NULL;
    *watch = (struct name_watch){
        .origin = origin,
        .url = url,
        .tick = event_new(base, -1, EV_PERSIST, look_up_if_due, watch),
    };
    atomic_fetch_add(&origin->names_awaited, 1);
    struct timeval period = clock_timeval(TICK);
    if (!watch->tick || event_add(watch->tick, &period) != 0) {
        name_watch_destroy(watch);
        return NULL;
    }
    event_active(watch->tick, EV_TIMEOUT, 0);
    return watch;
}

void name_watch_destroy(struct name_watch *watch)
{
    if (!watch)
        return;
    end_first_wait(watch);
    if (watch->lookup)
        dns_query_cancel(watch->lookup);
    if (watch->tick)
        event_free(watch->tick);
    free(watch);
}
