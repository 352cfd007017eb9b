#include "origin/report.h"

#include <stdio.h>

#include "base/log.h"
#include "origin/origin_state.h"

static const double SECONDS_BETWEEN_COMPLAINTS = 1;

/* The URL, and the address too where that is not plain from it. */
struct description {
    char text[512];
};

static struct description describe(const struct origin *origin, const struct endpoint *endpoint)
{
    const struct upstream *upstream = &origin->upstreams[endpoint->url];
    bool is_name = upstream->url.is_name;
    struct description description;
    char address[ADDRESS_TEXT_SIZE];
    address_format_host(&endpoint->address, address);
    snprintf(description.text, sizeof description.text, "%s%s%s", upstream->text,
             is_name ? " at " : "", is_name ? address : "");
    return description;
}

void origin_complain(struct origin *origin, const struct endpoint *endpoint, const char *cause,
                     double now)
{
    double quiet_until = atomic_load(&origin->quiet_until);
    if (now >= quiet_until && atomic_compare_exchange_strong(&origin->quiet_until, &quiet_until,
                                                             now + SECONDS_BETWEEN_COMPLAINTS))
        log_warning("origin %s: %s", describe(origin, endpoint).text, cause);
}

void origin_report(struct origin *origin, const struct endpoint *endpoint, enum endpoint_news news,
                   const char *cause, double now)
{
    bool changed = endpoints_report(&origin->endpoints, endpoint, news, now);
    if (news == ENDPOINT_ANSWERED || news == ENDPOINT_PASSED_CHECK) {
        if (changed)
            log_info("origin %s is up", describe(origin, endpoint).text);
        return;
    }
    atomic_fetch_add(&origin->doubts, 1);
    if (changed)
        log_warning("origin %s is down: %s", describe(origin, endpoint).text, cause);
    else if (news != ENDPOINT_FAILED_CHECK)
        origin_complain(origin, endpoint, cause, now);
}
