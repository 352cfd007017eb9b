/* When a stale response stands in for an origin that has failed. In both functions `status` is what
 * the origin answered, or 0 if it did not. */
#pragma once

#include "config/config.h"

/* No answer, one of the errors of RFC 5861, or one that `stale_on` lists. */
bool route_counts_as_failure(const struct route *route, int status);

bool route_falls_back(const struct route *route, int status, const struct http_freshness *freshness,
                      double age, const struct http_demands *demands);
