/* The driver for clients' requests: HTTP/1.1 on the transport that the server also uses.
 *
 * driver.c gives connections their turns, turn.c writes requests and reads responses, pool.c keeps
 * connections between requests, and connection.c and tls.c make them. */
#pragma once

#include "origin/attempt.h"

struct event_base;

/* `base` must have edge triggers. NULL without memory. */
struct driver *http1_driver_create(struct event_base *base, size_t most_idle);
