/* The half of freshness.h that runs on each lookup: may this object answer this request? */
#include <math.h>

#include "http/directives.h"
#include "http/freshness.h"

struct http_demands http_demands_of(const struct http_request *request, bool may_reload)
{
    const struct http_fields *fields = &request->fields;
    struct http_demands demands = {
        .max_age = INFINITY,
        .origin_only = http_fields_has(fields, HTTP_IF_MATCH) ||
                       http_fields_has(fields, HTTP_IF_UNMODIFIED_SINCE),
        .has_cookie = http_fields_has(fields, HTTP_COOKIE),
        .has_authorization = http_fields_has(fields, HTTP_AUTHORIZATION),
    };
    if (!http_fields_has(fields, HTTP_CACHE_CONTROL) && !http_fields_has(fields, HTTP_PRAGMA))
        return demands;

    struct http_directives directives;
    http_directives_of_request(fields, &directives);
    demands.max_stale = (float)directives.seconds[HTTP_MAX_STALE];
    demands.stale_if_error = (float)directives.seconds[HTTP_STALE_IF_ERROR];
    demands.only_if_cached = http_directives_have(&directives, HTTP_ONLY_IF_CACHED);
    if (!may_reload)
        return demands;

    if (http_directives_have(&directives, HTTP_MAX_AGE))
        demands.max_age = (float)directives.seconds[HTTP_MAX_AGE];
    demands.min_fresh = (float)directives.seconds[HTTP_MIN_FRESH];
    demands.no_cache = http_directives_have(&directives, HTTP_NO_CACHE);
    demands.origin_only |= http_directives_have(&directives, HTTP_NO_STORE);
    return demands;
}

static bool is_barred(const struct http_freshness *freshness, const struct http_demands *demands)
{
    return demands->origin_only || (demands->has_cookie && freshness->heuristic) ||
           (demands->has_authorization && !freshness->authorized);
}

enum http_reuse http_reuse_of(const struct http_freshness *freshness, double age,
                              const struct http_demands *demands)
{
    if (is_barred(freshness, demands))
        return HTTP_REUSE_NEVER;
    if (demands->no_cache || age >= demands->max_age)
        return HTTP_REUSE_VALIDATE;

    double staleness = age - freshness->lifetime;
    if (staleness + demands->min_fresh < 0)
        return HTTP_REUSE_FRESH;
    if (demands->min_fresh > 0)
        return HTTP_REUSE_VALIDATE;

    /* A client that gives max-age wants nothing stale, unless it gives max-stale too. */
    if ((staleness < freshness->stale_while_revalidate && isinf(demands->max_age)) ||
        (staleness < demands->max_stale && !freshness->must_revalidate))
        return HTTP_REUSE_STALE;
    return HTTP_REUSE_VALIDATE;
}

bool http_reuse_on_error(const struct http_freshness *freshness, double age,
                         const struct http_demands *demands, double limit)
{
    if (is_barred(freshness, demands) || demands->no_cache)
        return false;
    double allowance = fmaxf(freshness->stale_if_error, freshness->stale_while_revalidate);
    if (!freshness->must_revalidate) {
        /* The operator's limit is for responses that set no bound of their own. */
        if (freshness->stale_if_error <= 0)
            allowance = fmax(allowance, limit);
        allowance = fmax(allowance, fmaxf(demands->stale_if_error, demands->max_stale));
    }
    return age - freshness->lifetime < allowance;
}
