/* One thread's connections to every origin, and the transfers that run over them. */
#pragma once

#include "base/error.h"

struct event_base;
struct origin_client;

/* Used only by the thread that runs `base`. It may be created before that thread starts, and
 * destroyed after it has ended. */
struct origin_client *origin_client_create(struct event_base *base, struct error *error);

/* Transfers that remain are freed without a callback. Not from inside a callback. Accepts NULL. */
void origin_client_destroy(struct origin_client *client);
