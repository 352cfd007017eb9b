/* The inside of an origin client, for this directory alone. */
#pragma once

#include <curl/curl.h>

#include "base/list.h"
#include "origin/client.h"
#include "origin/curl/sockets.h"

struct transfer;

struct origin_client {
    struct event_base *base;
    CURLM *multi;
    struct event *curl_timer;
    struct sockets sockets;
    struct list spare_handles;
    size_t spare_handle_count;

    struct list transfers;
    struct list due; /* those that wait for transfer_serve */
    struct event *turn;
};

/* Has transfer_serve called soon, from the loop. Everything that a user asks for takes this way,
 * because libcurl cannot be entered from its own callbacks, and may call them when it is. */
void origin_client_schedule(struct origin_client *client, struct transfer *transfer);
