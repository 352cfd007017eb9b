/* A filter that passes a playlist on unchanged, and tells the background thread of its end. */
#pragma once

#include "fetch/order.h"
#include "filter/filter.h"

/* NULL if the response is no playlist to guess from, or without memory. `order` must outlive it. */
struct filter *playlist_tap_create(const struct fetch_order *order,
                                   const struct http_response *response);
