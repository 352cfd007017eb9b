#include "lab/replay/origin.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/http.h>
#include <event2/listener.h>
#include <inttypes.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/list.h"

enum {
    FILLER_SIZE = 1 << 20,
    LARGEST_HEAD = 64 * 1024,
};

struct replay_origin {
    struct replay_origin_options options;
    struct replay_origin_counts counts;
    struct event_base *base;
    struct evhttp *http;
    struct list delayed;
    uint64_t *sizes; /* by object; 0 until it is published */
    char prefix[32];
    char filler[FILLER_SIZE]; /* every body refers to this */
};

struct delayed_reply {
    struct list link;
    struct replay_origin *origin;
    struct evhttp_request *request;
    struct event *timer;
    uint64_t size;
};

static void reply(struct replay_origin *origin, struct evhttp_request *request, uint64_t size)
{
    char lifetime[32], stamp[32];
    snprintf(lifetime, sizeof lifetime, "max-age=%" PRIu64, origin->options.max_age);
    snprintf(stamp, sizeof stamp, "%.6f", clock_now());
    struct evkeyvalq *fields = evhttp_request_get_output_headers(request);
    bool complete = evhttp_add_header(fields, "Cache-Control", lifetime) == 0 &&
                    evhttp_add_header(fields, REPLAY_STAMP_FIELD, stamp) == 0;

    struct evbuffer *body = evhttp_request_get_output_buffer(request);
    for (uint64_t done = 0; complete && done < size; done += FILLER_SIZE)
        complete = evbuffer_add_reference(body, origin->filler,
                                          MIN(size - done, sizeof origin->filler), NULL, NULL) == 0;
    if (complete)
        evhttp_send_reply(request, HTTP_OK, "OK", NULL);
    else
        evhttp_send_error(request, HTTP_SERVUNAVAIL, NULL);
}

static void send_delayed(UNUSED evutil_socket_t none, UNUSED short events, void *context)
{
    struct delayed_reply *delayed = context;
    reply(delayed->origin, delayed->request, delayed->size);
    list_remove(&delayed->link);
    event_free(delayed->timer);
    free(delayed);
}

static void reply_later(struct replay_origin *origin, struct evhttp_request *request, uint64_t size)
{
    struct timeval latency = clock_timeval(origin->options.latency);
    struct delayed_reply *delayed = malloc(sizeof *delayed);
    struct event *timer = delayed ? evtimer_new(origin->base, send_delayed, delayed) : NULL;
    if (timer && evtimer_add(timer, &latency) == 0) {
        *delayed = (struct delayed_reply){{0}, origin, request, timer, size};
        list_append(&origin->delayed, &delayed->link);
        return;
    }
    if (timer)
        event_free(timer);
    free(delayed);
    evhttp_send_error(request, HTTP_SERVUNAVAIL, NULL);
}

static void serve(struct evhttp_request *request, void *context)
{
    struct replay_origin *origin = context;
    struct str path = str_from(evhttp_request_get_uri(request));
    struct str prefix = str_from(origin->prefix);
    uint64_t object;
    if (!str_starts_with(path, prefix) || !str_to_uint(str_skip(path, prefix.len), &object) ||
        object >= origin->options.objects || !origin->sizes[object]) {
        evhttp_send_reply(request, HTTP_NOTFOUND, "Not Found", NULL);
        return;
    }

    const char *purpose =
        evhttp_find_header(evhttp_request_get_input_headers(request), "Sec-Purpose");
    origin->counts.fetches++;
    origin->counts.prefetches += str_starts_with(str_from(purpose), STR("prefetch"));
    origin->counts.bytes += origin->sizes[object];
    if (origin->options.latency > 0)
        reply_later(origin, request, origin->sizes[object]);
    else
        reply(origin, request, origin->sizes[object]);
}

static bool start_listening(struct replay_origin *origin, struct error *error)
{
    const struct address *address = &origin->options.address;
    struct evconnlistener *listener =
        evconnlistener_new_bind(origin->base, NULL, NULL, LEV_OPT_REUSEABLE | LEV_OPT_CLOSE_ON_FREE,
                                SOMAXCONN, &address->any, (int)address_length(address));
    if (!listener) {
        const char *cause = strerror(errno);
        char text[ADDRESS_TEXT_SIZE];
        return error_set(error, "cannot listen on %s (--origin): %s",
                         address_format(address, text).ptr, cause);
    }
    /* Connections inherit this. Without it the end of a large body waits for a delayed ACK. */
    setsockopt(evconnlistener_get_fd(listener), IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    if (!evhttp_bind_listener(origin->http, listener)) {
        evconnlistener_free(listener);
        return error_set(error, "out of memory");
    }
    evhttp_set_allowed_methods(origin->http, EVHTTP_REQ_GET);
    evhttp_set_max_headers_size(origin->http, LARGEST_HEAD);
    evhttp_set_max_body_size(origin->http, 0);
    evhttp_set_default_content_type(origin->http, "application/octet-stream");
    evhttp_set_gencb(origin->http, serve, origin);
    return true;
}

struct replay_origin *replay_origin_create(struct event_base *base,
                                           const struct replay_origin_options *options,
                                           struct error *error)
{
    struct replay_origin *origin = calloc(1, sizeof *origin);
    if (!origin) {
        error_set(error, "out of memory");
        return NULL;
    }
    origin->options = *options;
    origin->base = base;
    list_init(&origin->delayed);
    snprintf(origin->prefix, sizeof origin->prefix, "/replay/%.0f/", 1000 * clock_wall());
    origin->sizes = calloc(options->objects, sizeof *origin->sizes);
    origin->http = evhttp_new(base);
    if (origin->sizes && origin->http ? start_listening(origin, error)
                                      : error_set(error, "out of memory"))
        return origin;
    replay_origin_destroy(origin);
    return NULL;
}

void replay_origin_destroy(struct replay_origin *origin)
{
    if (!origin)
        return;
    /* Replying is the only way to have evhttp release a request whose connection has gone. */
    LIST_EACH (link, &origin->delayed)
        send_delayed(-1, 0, CONTAINER_OF(link, struct delayed_reply, link));
    if (origin->http)
        evhttp_free(origin->http);
    free(origin->sizes);
    free(origin);
}

struct replay_path replay_origin_publish(struct replay_origin *origin, uint32_t object,
                                         uint64_t size)
{
    struct replay_path path;
    origin->sizes[object] = size;
    snprintf(path.text, sizeof path.text, "%s%" PRIu32, origin->prefix, object);
    return path;
}

struct replay_origin_counts *replay_origin_counts(struct replay_origin *origin)
{
    return &origin->counts;
}
