#include "fetch/origin_request.h"

#include "http/head.h"
#include "http/login.h"
#include "http/validation.h"
#include "rules/forwarding.h"

static void write_validators(struct buffer *out, const struct object *previous)
{
    struct http_field stored_fields[HTTP_MAX_WRITTEN_FIELDS];
    struct http_field validator_fields[2];
    struct http_response stored = {.fields = HTTP_FIELDS_OVER(stored_fields)};
    struct http_fields validators = HTTP_FIELDS_OVER(validator_fields);
    if (object_parse_for_reuse(previous, &stored))
        http_add_validators(&validators, &stored);
    for (size_t i = 0; i < validators.count; i++)
        http_write_field(out, validators.items[i].name, validators.items[i].value);
}

struct transfer *origin_request_send(const struct fetch_order *order, const struct object *previous,
                                     const struct transfer_callbacks *callbacks, void *user)
{
    const struct route *route = order->resource.route;
    const struct http_request *request = order->request;
    struct forwarding forwarding = {
        .client = order->purpose == FETCH_PREFETCH ? NULL : &order->peer.address,
        .via_name = order->worker->cache->via_name,
    };
    http_key_split(order->resource.url.text, &forwarding.url);

    /* What may be stored is asked for by its key, so that nothing left out of the key counts. */
    bool as_sent = order->purpose == FETCH_PASS;
    if (route_forwards_host(route, forwarding.url.authority))
        forwarding.host = as_sent ? request->authority : forwarding.url.authority;

    char space[2048];
    struct buffer fields = BUFFER_OVER(space);
    forward_write_fields(&fields, request, &forwarding);
    if (order_asks_for_whole(order) && previous && previous->revalidatable)
        write_validators(&fields, previous);
    struct transfer_request outgoing = {
        .method = request->method_name,
        .host = forwarding.host,
        .target = as_sent ? request->target : forwarding.url.target,
        .fields = buffer_str(&fields),
        .body_length = request->body_length,
        .declares_length = http_fields_has(&request->fields, HTTP_CONTENT_LENGTH),
        .expects_continue = http_fields_has(&request->fields, HTTP_EXPECT),
        .upgrade = request->wants_upgrade,
        .is_private = order->pin || http_has_connection_login(&request->fields),
        .pin = order->pin,
    };
    struct transfer *transfer =
        fields.failed ? NULL
                      : transfer_start(order->worker->client, site_origin(order->site, route),
                                       &outgoing, callbacks, user);
    buffer_free(&fields);
    return transfer;
}
