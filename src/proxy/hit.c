/* The short way: a fresh object answers a plain request, with no exchange. */
#include "base/clock.h"
#include "cache/resource.h"
#include "compress/hard.h"
#include "proxy/compose.h"
#include "proxy/exchange.h"
#include "proxy/reply_rules.h"
#include "rules/cache_view.h"
#include "rules/forwarded.h"
#include "rules/forwarding.h"
#include "rules/location.h"
#include "rules/redirect.h"
#include "rules/request.h"

/* Made where it is needed, so that a route without rules does not pay for it. */
#define CONTEXT (&(struct request_context){config, resource.route, request, peer, url})

/* False if the client's coding takes more than is at hand. */
static bool find_form(struct form *form, struct cache_worker *worker, const struct route *route,
                      const struct http_request *request, struct object *object)
{
    struct coding_offer offer = coding_offer_of(object, route);
    struct coding_choice choice = {0};
    if (!coding_is_settled(object->content, route)) {
        choice = coding_choose(&offer, request);
        if ((choice.source != SEND_ORIGINAL && choice.source != SEND_RENDITION) ||
            choice.ignores_range)
            return false;
        compressor_note_hit(worker->cache->compressor, worker->site->config, object, &choice);
    }
    *form = form_of(&offer, &choice);
    return true;
}

/* Not inlined, so that other hits do not pay for its stack. */
__attribute__((noinline)) static void tell_of_hit(struct cache_worker *worker,
                                                  const struct watched *watched,
                                                  const struct resource *resource,
                                                  const struct http_request *request,
                                                  struct object *object)
{
    struct observation observation = observation_of(watched, resource, request);
    observation.is_request = observation.is_from_cache = true;
    observation_add_answer(&observation, object, object_head(object));
    worker_tell(worker, observation, request);
}

/* Filtering cookies is dear, so it is put off until they prove to matter. They do if the URL has
 * variants, or if its lifetime is a guess. */
static struct object *find_whatever_the_cookies(struct store *store,
                                                const struct resource *resource,
                                                const struct http_request *request)
{
    const struct route *route = resource->route;
    if (!http_fields_has(&request->fields, HTTP_COOKIE) || name_filter_keeps_all(&route->cookies) ||
        route->ignore_vary.count || header_rules_exist(&route->request_headers))
        return NULL;
    struct object *object = store_find(store, &resource->url, NULL, NULL);
    if (!object || !object->freshness.heuristic)
        return object;
    object_release(object);
    return NULL;
}

bool proxy_hit(struct cache_worker *worker, const struct http_request *request,
               const struct peer *peer, const struct login *login, struct reply *reply)
{
    if (!request_is_retrieval(request))
        return false;
    const struct site *site = worker_site(worker);
    const struct config *config = site->config;
    struct store *store = worker->cache->store;
    struct http_url url = request_url(request, peer, config);
    struct resource resource;
    if (!resource_locate(&resource, config, store, &url, &worker->key) ||
        route_bypasses(resource.route, request) || forward_has_override(request) ||
        forwarded_names_other_host(request) ||
        (resource.route->may_redirect &&
         (redirect_applies(CONTEXT) || !resource.route->origin.count)) ||
        (login_may_apply(login, request) &&
         login_applies(login, request, peer, site, resource.route)))
        return false;

    struct cache_view view;
    struct object *object = find_whatever_the_cookies(store, &resource, request);
    const struct http_request *selecting =
        object ? request : cache_view_of(request, resource.route, &view, &worker->cookies);
    if (selecting && header_rules_exist(&resource.route->request_headers))
        selecting = headers_cache_view(selecting, CONTEXT, &view, &worker->edited);
    if (!object && selecting)
        object = store_find(store, &resource.url, selecting, NULL);
    if (!object)
        return false;
    double now = clock_now();
    struct http_demands demands = http_demands_of(selecting, resource.route->client_reload);
    /* The request has not been sanitised, so it may have matched by a field that it may not send.
     */
    bool entitled = !object->variant_length || peer_is_trusted(peer, config) ||
                    !forward_variant_needs_trust(object_variant(object));
    struct form form;
    if (!entitled || (resource.query_differs && status_is_redirect(object->status)) ||
        http_reuse_of(&object->freshness, object_age(object, now), &demands) != HTTP_REUSE_FRESH ||
        !find_form(&form, worker, resource.route, request, object)) {
        object_release(object);
        return false;
    }

    struct draft draft = {reply, &worker->head, &worker->extra};
    buffer_clear(draft.head);
    compose_hit(&draft, worker, request, object, &form, now);
    if (draft_failed(&draft) || (header_rules_exist(&resource.route->response_headers) &&
                                 !reply_apply_rules(reply, CONTEXT, &worker->edited))) {
        reply_close(reply);
        return false;
    }
    struct watched watched = worker_watch(worker, CONTEXT, now);
    /* A predictor takes a request for anonymous by the cookies that count. */
    if (watched.is_watched && selecting == request)
        selecting = cache_view_of(request, resource.route, &view, &worker->cookies);
    if (watched.is_watched && selecting)
        tell_of_hit(worker, &watched, &resource, selecting, object);
    return true;
}
