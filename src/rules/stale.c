#include "rules/stale.h"

static bool counts_as_unreachable(const struct route *route, int status)
{
    for (size_t i = 0; i < route->stale_on.count; i++)
        if (route->stale_on.items[i] == (unsigned)status)
            return true;
    return status == 0;
}

bool route_counts_as_failure(const struct route *route, int status)
{
    return http_status_is_failure(status) || counts_as_unreachable(route, status);
}

bool route_falls_back(const struct route *route, int status, const struct http_freshness *freshness,
                      double age, const struct http_demands *demands)
{
    return route_counts_as_failure(route, status) &&
           http_reuse_on_error(freshness, age, demands,
                               counts_as_unreachable(route, status) ? route->stale_limit : 0);
}
