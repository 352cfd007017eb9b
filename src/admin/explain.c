/* /api/explain: why a URL is or is not cached, and what the policy expects of it. */
#include <event2/http.h>
#include <event2/keyvalq_struct.h>
#include <math.h>

#include "admin/guesses.h"
#include "admin/subject.h"
#include "http/variant.h"
#include "proxy/proxy.h"
#include "rules/request.h"
#include "store/inspect.h"

struct explanation {
    const struct call *call;
    json_t *variants;
    size_t fresh;
    size_t stale;
    bool planned;
};

/* The reasons that Cache-Status gives as `detail`. */
static const char *reason_in_words(const char *reason)
{
    static const char *const WORDS[][2] = {
        {"no-store", "says no-store"},
        {"private", "is marked private"},
        {"set-cookie", "sets a cookie (see the setting set_cookie)"},
        {"vary", "varies on something that no later request can match"},
        {"no-lifetime", "has neither a lifetime nor a validator (see the setting default_ttl)"},
        {"status", "has a status that is not cached"},
        {"authorization", "answered a request with Authorization, and is not marked public"},
        {"cookie", "answered a request with a cookie, and may have been made for that client"},
        {"request", "answered a request that said no-store, or had a range or a precondition"},
        {"method", "answered a HEAD, and so had no body to store"},
        {"origin-error", "was an error, which does not replace a usable object"},
        {"no-room", "varies on 64 KB or more, or memory ran out"},
        {"too-large", "is larger than max_object_size"},
        {"event-stream", "is an event stream"},
    };
    for (size_t i = 0; i < COUNT_OF(WORDS); i++)
        if (strcmp(WORDS[i][0], reason) == 0)
            return WORDS[i][1];
    return "could not be stored";
}

/* Cookies and credentials are not the operator's to see. */
static json_t *selection_json(const struct object *object)
{
    json_t *selection = json_object();
    struct http_field field;
    for (struct str rest = object ? object_variant(object) : STR("");
         http_variant_next(&rest, &field);) {
        bool secret = http_field_is_personal(&field);
        json_object_setn_new(selection, field.name.ptr, field.name.len,
                             json_from_bytes(secret ? STR("(hidden)") : field.value));
    }
    return selection;
}

static void variant_explain(void *context, const struct inspection *inspection)
{
    struct explanation *explanation = context;
    const struct forecache_forecast *forecast = &inspection->forecast;
    const struct object *object = inspection->object;
    double now = explanation->call->now;
    bool stored = object && !object_is_stub(object);
    bool fresh = stored && now < object_fresh_until(object);
    explanation->fresh += fresh;
    explanation->stale += stored && !fresh;
    explanation->planned |= isfinite(forecast->fetch_at) != 0;

    /* clang-format off */
    json_array_append_new(explanation->variants, json_pack(
        "{ss so so so so so so so so so so}",
        "state", fresh ? "fresh" : stored ? "stale" : "absent",
        "selected_by", selection_json(object),
        "bytes", stored ? json_integer((json_int_t)object->body->length) : json_null(),
        "age", json_from_double(stored ? object_age(object, now) : NAN),
        "fresh_for", json_from_double(stored ? object_fresh_until(object) - now : NAN),
        "requests", json_from_double(forecast->requests),
        "idle", json_from_double(forecast->idle),
        "mean_gap", json_from_double(forecast->mean_gap),
        "hazard", json_from_double(forecast->hazard),
        "index", json_from_double(forecast->index),
        "prefetch_in", json_from_double(isnan(forecast->fetch_at) ? NAN : fmax(forecast->fetch_at - now, 0))));
    /* clang-format on */
}

static void verdict_write(struct buffer *out, const struct explanation *explanation,
                          const struct resource *resource, const char *reason)
{
    const struct route *route = resource->route;
    struct http_url url;
    if (!route)
        buffer_printf(out, "Not cached: no route serves this host and path.");
    else if (route->redirect.pieces || !route->origin.count)
        buffer_printf(out, "Not cached: the route '%s' redirects.", route->name);
    else if (route->is_in_doubt)
        buffer_printf(out, "Not cached: some origins would read this path as another route's.");
    else if (route->bypass)
        buffer_printf(out, "Not cached: the route '%s' bypasses the cache.", route->name);
    else if (http_key_split(resource->url.text, &url) && route_bypasses_url(route, url.target))
        buffer_printf(out, "Not cached: it matches the bypass_urls of the route '%s'.",
                      route->name);
    else if (explanation->fresh)
        buffer_printf(out, "Cached and fresh.");
    else if (explanation->stale)
        buffer_printf(out, "Cached but stale.");
    else if (reason)
        buffer_printf(out, "Not cached: the last response %s.", reason_in_words(reason));
    else if (explanation->planned)
        buffer_printf(out, "Not in memory now: it will be fetched before it is next expected.");
    else if (json_array_size(explanation->variants))
        buffer_printf(out, "Not in memory: %sit was purged, or other objects were worth more.",
                      explanation->call->config->redis ? "only other nodes were asked for it, "
                                                       : "");
    else
        buffer_printf(out, "Not cached: no recent request for it is known.");
}

/* `known` says whether the cache knows anything of it. */
static json_t *resource_explain(const struct call *call, const struct resource *resource,
                                bool *known)
{
    struct proxy *proxy = call->host->proxy;
    struct explanation explanation = {.call = call, .variants = json_array()};
    store_inspect_url(proxy->cache.store, &resource->url,
                      &(struct inspector){variant_explain, &explanation, call->now});
    const char *reason = url_notes_get(&proxy->cache.notes, resource->url.hash, call->now).reason;
    *known = reason || json_array_size(explanation.variants);

    struct store_status status;
    struct buffer verdict = {0};
    store_status(proxy->cache.store, &status);
    verdict_write(&verdict, &explanation, resource, reason);
    /* clang-format off */
    json_t *json = json_pack(
        "{so so sb so ss? so so so}",
        "url", json_from_bytes(resource->url.text),
        "route", resource->route ? json_from_bytes(str_from(resource->route->name)) : json_null(),
        "cached", explanation.fresh || explanation.stale,
        "summary", json_from_bytes(buffer_str(&verdict)),
        "reason", explanation.fresh || explanation.stale ? NULL : reason,
        "guessed", guess_cause_json(call, resource->url.text),
        "threshold", json_from_double(status.policy.threshold),
        "variants", explanation.variants);
    /* clang-format on */
    buffer_free(&verdict);
    return json;
}

static json_t *subject_explain(const struct call *call, const struct subject *subject)
{
    bool known;
    json_t *first = resource_explain(call, &subject->resources[0], &known);
    for (size_t i = 1; !known && i < subject->count; i++) {
        json_t *other = resource_explain(call, &subject->resources[i], &known);
        json_decref(known ? first : other);
        if (known)
            return other;
    }
    return first;
}

void serve_explain(const struct call *call)
{
    const char *query = evhttp_uri_get_query(evhttp_request_get_evhttp_uri(call->request));
    struct evkeyvalq parameters;
    evhttp_parse_query_str(query ? query : "", &parameters);
    const char *url = evhttp_find_header(&parameters, "url");

    struct subject subject = {0};
    struct error error;
    if (!url)
        call_fail(call, 400, "say which URL: /api/explain?url=URL, percent-encoded");
    else if (!subject_read(&subject, call, str_from(url), &error))
        call_fail(call, 400, "%s", error.message);
    else
        call_reply_json(call, 200, subject_explain(call, &subject));
    subject_free(&subject);
    evhttp_clear_headers(&parameters);
}
