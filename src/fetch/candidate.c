#include "fetch/candidate.h"

#include <math.h>

#include "base/clock.h"
#include "compress/rendition.h"
#include "http/head.h"
#include "http/negotiation.h"
#include "http/parser.h"
#include "http/variant.h"
#include "origin/client.h"
#include "rules/request.h"

/* For how long after a response has expired its Vary still counts for the others at its URL. */
static const double VARY_MEMORY_SECONDS = 600;

/* Some origins name a field in Vary only when a request has it, as object stores do with Origin.
 * Their default response must not answer for the other values, so it takes over those names. */
static void variant_inherit(struct buffer *variant, const struct fetch_order *order, double now)
{
    struct http_field fields[HTTP_MAX_WRITTEN_FIELDS];
    struct http_response response = {.fields = HTTP_FIELDS_OVER(fields)};
    struct object *sibling = store_find_most_varying(order_store(order), &order->resource.url,
                                                     now - VARY_MEMORY_SECONDS);
    if (sibling && http_parse_response(object_head(sibling), &response)) {
        struct buffer theirs = {0};
        http_variant_write(&theirs, order->request, &response);
        http_variant_extend(variant, order->request, buffer_str(&theirs));
        variant->failed |= theirs.failed;
        buffer_free(&theirs);
    }
    object_release(sibling);
}

/* Whether Accept-Encoding can be left out of the variant, as other codings can be made here. */
static bool serves_any_coding(const struct fetch_order *order, const struct object *confirmed,
                              const struct http_response *response)
{
    bool recodes = order->resource.route->compress.count > 0;
    bool is_coded = http_fields_has(&response->fields, HTTP_CONTENT_ENCODING);
    /* A 304 does not show that this request would have been given the body's coding. */
    if (confirmed && object_serves_any_coding(confirmed) && (recodes || is_coded))
        return true;
    return recodes && !(order->own_coding && is_coded) &&
           http_serves_any_coding(order->request, response);
}

struct object *candidate_create(const struct fetch_order *order, struct str expected,
                                const struct object *confirmed, const struct transfer_head *head,
                                const struct http_verdict *verdict)
{
    const struct route *route = order->resource.route;
    char space[2048];
    struct buffer text = BUFFER_OVER(space);
    request_write_variant(&text, order->site->config, order->request, &head->response);
    bool any_coding =
        (text.len || expected.len) && serves_any_coding(order, confirmed, &head->response);
    if (any_coding)
        http_variant_remove(&text, STR("Accept-Encoding"));
    if (http_variant_compare(expected, buffer_str(&text)) > 0) {
        variant_inherit(&text, order, head->received);
        if (any_coding)
            http_variant_remove(&text, STR("Accept-Encoding"));
    }
    size_t variant_length = text.len;
    http_write_stored_head(&text, &head->response, &route->rules, clock_wall());
    struct object *object =
        text.failed
            ? NULL
            : store_create_object(order_store(order), &order->resource.url,
                                  str_take(buffer_str(&text), variant_length),
                                  str_skip(buffer_str(&text), variant_length), &head->response);
    buffer_free(&text);
    if (!object)
        return NULL;

    if (confirmed)
        renditions_inherit(object, confirmed);
    object->received = head->received;
    object->born = head->received - verdict->initial_age;
    object->freshness = verdict->freshness;
    object->renewal = (float)fmax(verdict->freshness.lifetime - verdict->initial_age, 0);
    /* One quick answer must not make the next pre-fetch start too late, nor the origin's slow
     * URLs make it start too early. */
    double own = head->received - head->requested;
    double usual = origin_latency(site_origin(order->site, route));
    object->fetch_seconds = (float)fmax(own, fmin(usual, 2 * own));
    object->prefetched = order->purpose == FETCH_PREFETCH;
    return object;
}

void candidate_allow_prefetch(const struct fetch_order *order, struct object *object,
                              const struct http_response *response)
{
    if (!order->resource.route->prefetch || object->renewal <= 0 ||
        object_head(object).len > ORIGIN_BACKGROUND_LONGEST_LINE ||
        http_variant_is_personal(object_variant(object)) ||
        http_fields_has(&order->request->fields, HTTP_AUTHORIZATION))
        return;
    char space[HTTP_LONGEST_PREFERENCES];
    struct buffer preferences = BUFFER_OVER(space);
    if (http_preferences_write(&preferences, order->request) && !preferences.failed)
        store_allow_prefetch(order_store(order), object, &order->worker->negotiations,
                             buffer_str(&preferences), response);
    buffer_free(&preferences);
}
