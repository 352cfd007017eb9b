/* One thread's connections to every origin, and the transfers that run over them. */
#pragma once

#include "base/error.h"

struct event_base;
struct origin_client;

/* For clients' requests, on a loop with edge triggers. Used only by the thread that runs `base`. It
 * may be created before that thread starts, and destroyed after it has ended. */
struct origin_client *origin_client_create(struct event_base *base, struct error *error);

/* The same for pre-fetches and health checks. It runs on libcurl, and takes only a GET with no
 * body, no upgrade and no pin. */
struct origin_client *origin_client_create_background(struct event_base *base, struct error *error);

enum {
    /* libcurl refuses a response that has a longer line in its head. */
    ORIGIN_BACKGROUND_LONGEST_LINE = 100 * 1024 - 1
};

/* Transfers that remain are freed without a callback. Not from inside a callback. Accepts NULL. */
void origin_client_destroy(struct origin_client *client);
