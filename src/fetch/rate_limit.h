/* origin_rate_per_client. It is applied at the last moment before the origin is asked, so a request
 * that memory, a tier or another client's fetch can answer costs its client nothing. */
#pragma once

#include "fetch/order.h"

/* Charges the order's client for one request to the origin, and returns 0. If that client is over
 * its rate, returns the seconds until it may try again. */
double rate_limit_charge(const struct fetch_order *order);
