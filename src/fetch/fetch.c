#include "fetch/fetch.h"

#include <stdlib.h>

#include "http/recoding.h"
#include "rules/signature.h"

/* The request as it is sent, but for the fields that forwarding adds. */
static struct http_request *request_for(const struct fetch_order *order)
{
    struct http_request *request = http_request_copy(order->request);
    if (request && order_asks_for_whole(order)) {
        request->method = HTTP_GET;
        request->method_name = STR("GET");
        http_fields_remove(&request->fields, HTTP_CONDITIONALS | HTTP_BIT(HTTP_RANGE) |
                                                 (order->anonymous ? HTTP_BIT(HTTP_COOKIE) : 0));
    } else if (request && request->fields.present & HTTP_CONDITIONALS &&
               order->resource.route->compress.count &&
               request_signature(request) == SIGNATURE_NONE) {
        http_restore_origin_tags(request);
    }
    return request;
}

struct fetch *fetch_create(const struct fetch_order *order, const struct fetch_miss *miss)
{
    struct fetch *fetch = malloc(sizeof *fetch + order->resource.url.text.len + miss->variant.len);
    struct http_request *request = request_for(order);
    if (!fetch || !request) {
        free(fetch);
        free(request);
        return NULL;
    }
    *fetch = (struct fetch){
        .references = 1,
        .order = *order,
        .answer = {.failure = ORIGIN_UNREACHABLE},
        .fill = {.order = &fetch->order,
                 .answer = &fetch->answer,
                 .stream = &fetch->stream,
                 .previous = miss->previous ? object_retain(miss->previous) : NULL},
        .collapses = miss->collapses,
        .uploaded = request->body_length == 0 && !request->wants_upgrade,
    };
    char *text = fetch->text;
    fetch->order.resource.url.text = str_copy_to(&text, order->resource.url.text);
    fetch->order.request = request;
    site_retain(order->site);
    negotiation_retain(order->negotiation);
    if (order->pin)
        origin_pin_ref(order->pin);

    struct claim *claim = &fetch->fill.claim;
    claim->url = fetch->order.resource.url;
    claim->variant = str_copy_to(&text, miss->variant);
    claim->open = miss->collapses;
    stream_init(&fetch->stream, store_account(order_store(order)), &fetch->readers_moved);
    return fetch;
}

void fetch_release(struct fetch *fetch)
{
    if (atomic_fetch_sub_explicit(&fetch->references, 1, memory_order_acq_rel) > 1)
        return;
    stream_destroy(&fetch->stream);
    object_release(fetch->fill.previous);
    object_release(fetch->answer.confirmed);
    object_release(fetch->answer.object);
    buffer_free(&fetch->answer.head);
    buffer_free(&fetch->interims);
    buffer_free(&fetch->trailers);
    negotiation_release(fetch->order.negotiation);
    origin_pin_unref(fetch->order.pin);
    site_release(fetch->order.site);
    free((void *)fetch->order.request);
    free(fetch);
}
