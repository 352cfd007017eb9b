#include "fetch/origin_request.h"

#include "http/head.h"
#include "http/login.h"
#include "http/validation.h"
#include "rules/cache_view.h"
#include "rules/forwarding.h"
#include "rules/headers.h"
#include "rules/location.h"
#include "rules/public_location.h"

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

/* What may be stored is asked for by its key, so that nothing left out of the key counts. */
static struct request_context context_of(const struct fetch_order *order)
{
    const struct http_request *request = order->request;
    struct request_context context = {order->site->config, order->resource.route, request,
                                      .peer =
                                          order->purpose == FETCH_PREFETCH ? NULL : &order->peer};
    http_key_split(order->resource.url.text, &context.url);
    if (order->purpose == FETCH_PASS)
        context.url = (struct http_url){context.url.tls, request->authority, request->target};
    return context;
}

/* Empty for the origin's own. */
static struct str host_to_send(const struct request_context *context)
{
    struct str host = headers_host(context);
    return !host.len && route_forwards_host(context->route, context->url.authority)
               ? context->url.authority
               : host;
}

static void write_fields(struct buffer *out, const struct request_context *context,
                         const struct forwarding *forwarding)
{
    if (!header_rules_exist(&context->route->request_headers)) {
        forward_write_fields(out, context->request, forwarding);
        return;
    }
    char space[2048];
    struct buffer lines = BUFFER_OVER(space);
    forward_write_fields(&lines, context->request, forwarding);
    headers_edit_request(out, buffer_str(&lines), context);
    out->failed |= lines.failed;
    buffer_free(&lines);
}

struct transfer *origin_request_send(const struct fetch_order *order, const struct object *previous,
                                     const struct transfer_callbacks *callbacks, void *user)
{
    const struct route *route = order->resource.route;
    const struct http_request *request = order->request;
    struct request_context context = context_of(order);
    bool hides_client = order->purpose != FETCH_PASS && route_ignores_client_address(route);
    struct forwarding forwarding = {
        .host = host_to_send(&context),
        .client = context.peer && !hides_client ? &context.peer->address : NULL,
        .via_name = order->worker->cache->via_name,
        .loop_header = route->loop_header,
    };
    http_key_split(order->resource.url.text, &forwarding.url);

    char space[2048];
    struct buffer fields = BUFFER_OVER(space);
    write_fields(&fields, &context, &forwarding);
    if (order_asks_for_whole(order) && previous && previous->revalidatable)
        write_validators(&fields, previous);
    struct transfer_request outgoing = {
        .method = request->method_name,
        .host = forwarding.host,
        .target = context.url.target,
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

const struct transfer_head *public_head_make(struct public_head *room,
                                             const struct fetch_order *order,
                                             const struct transfer_head *head)
{
    const uint64_t references = HTTP_BIT(HTTP_LOCATION) | HTTP_BIT(HTTP_CONTENT_LOCATION);
    const struct http_fields *fields = &head->response.fields;
    room->values[0] = room->values[1] = (struct buffer){0};
    if (!(fields->present & references) || !order->resource.route->rewrite_location)
        return head;

    struct request_context context = context_of(order);
    bool is_followed =
        status_is_redirect(head->response.status) && http_method_is_safe(order->request->method);
    room->head = *head;
    room->head.response.fields = HTTP_FIELDS_OVER(room->fields);
    for (size_t i = 0; i < fields->count; i++) {
        struct http_field field = fields->items[i];
        bool is_location = field.id == HTTP_LOCATION;
        struct buffer *value = &room->values[is_location];
        if (HTTP_BIT(field.id) & references && !value->len &&
            public_location_write(value, field.value, host_to_send(&context),
                                  is_followed && is_location, &context))
            field.value = buffer_str(value);
        http_fields_put(&room->head.response.fields, field);
    }
    return &room->head;
}

void public_head_free(struct public_head *room)
{
    buffer_free(&room->values[0]);
    buffer_free(&room->values[1]);
}
