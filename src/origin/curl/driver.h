/* The driver for pre-fetches and health checks: libcurl's multi interface, on an event loop. */
#pragma once

#include "origin/attempt.h"

struct event_base;

/* NULL without memory or descriptors. */
struct driver *libcurl_driver_create(struct event_base *base, size_t most_idle);
