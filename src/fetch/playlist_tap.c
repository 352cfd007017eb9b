#include "fetch/playlist_tap.h"

#include <stdlib.h>

#include "base/clock.h"
#include "http/playlist.h"
#include "rules/request.h"

enum {
    TAIL_BYTES = 8 * 1024,
    LONGEST_CODED = 64 * 1024, /* which can be read only from its start */
};

struct playlist_tap {
    struct filter filter;
    const struct fetch_order *order;
    enum http_coding coding;
    struct buffer kept;
};

static bool tap_write(struct filter *filter, struct str bytes)
{
    struct playlist_tap *tap = CONTAINER_OF(filter, struct playlist_tap, filter);
    if (tap->coding == HTTP_IDENTITY) {
        buffer_append(&tap->kept, str_skip(bytes, bytes.len - MIN(bytes.len, TAIL_BYTES)));
        if (tap->kept.len > TAIL_BYTES)
            buffer_drain(&tap->kept, tap->kept.len - TAIL_BYTES);
    } else {
        tap->kept.failed |= tap->kept.len + bytes.len > LONGEST_CODED;
        buffer_append(&tap->kept, bytes);
    }
    return filter_write(filter->next, bytes);
}

static bool tap_end(struct filter *filter)
{
    struct playlist_tap *tap = CONTAINER_OF(filter, struct playlist_tap, filter);
    const struct fetch_order *order = tap->order;
    struct observation observation =
        observation_of(&(struct watched){.time = order->time}, &order->resource, order->request);
    observation.coding = tap->coding;
    observation.texts[OBSERVED_PLAYLIST] = buffer_str(&tap->kept);
    if (!tap->kept.failed)
        worker_tell(order->worker, observation, order->request);
    return true;
}

static void tap_destroy(struct filter *filter)
{
    struct playlist_tap *tap = CONTAINER_OF(filter, struct playlist_tap, filter);
    buffer_free(&tap->kept);
    free(tap);
}

/* One fetch of a playlist serves many players, so it is read whoever has asked. */
struct filter *playlist_tap_create(const struct fetch_order *order,
                                   const struct http_response *response)
{
    static const struct filter_methods METHODS = {tap_write, tap_end, tap_destroy};
    const struct http_request *request = order->request;
    bool is_whole =
        response->status == 200 || (response->status == 206 && !request_wants_part(request));
    if (!is_whole || request->method != HTTP_GET || order->is_guess ||
        !watch_guesses_on(&order->worker->cache->watch, order->resource.route) ||
        !http_is_playlist(request->target, response))
        return NULL;
    enum http_coding coding = http_content_of(response).coding;
    if (coding == HTTP_CODING_UNKNOWN ||
        !watch_queue_admits(&order->worker->watch_queue, clock_now()))
        return NULL;
    struct playlist_tap *tap = malloc(sizeof *tap);
    if (!tap)
        return NULL;
    *tap = (struct playlist_tap){.filter.methods = &METHODS, .order = order, .coding = coding};
    return &tap->filter;
}
