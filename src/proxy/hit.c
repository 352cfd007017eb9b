/* The short way: a fresh object answers a plain request, with no exchange. */
#include "base/clock.h"
#include "cache/resource.h"
#include "proxy/compose.h"
#include "proxy/exchange.h"
#include "rules/cache_view.h"
#include "rules/forwarded.h"
#include "rules/forwarding.h"
#include "rules/location.h"
#include "rules/request.h"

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
        (login_may_apply(login, request) &&
         login_applies(login, request, peer, site, resource.route)))
        return false;

    struct cache_view view;
    const struct http_request *selecting =
        cache_view_of(request, resource.route, &view, &worker->cookies);
    struct object *object = selecting ? store_find(store, &resource.url, selecting, NULL) : NULL;
    if (!object)
        return false;
    double now = clock_now();
    struct http_demands demands = http_demands_of(selecting, config->client_reload);
    /* The request has not been sanitised, so it may have matched by a field that it may not send.
     */
    bool entitled = !object->variant_length || peer_is_trusted(peer, config) ||
                    !forward_variant_needs_trust(object_variant(object));
    if (!entitled || (resource.query_differs && status_is_redirect(object->status)) ||
        http_reuse_of(&object->freshness, object_age(object, now), &demands) != HTTP_REUSE_FRESH) {
        object_release(object);
        return false;
    }

    struct draft draft = {reply, &worker->head, &worker->extra};
    buffer_clear(draft.head);
    compose_hit(&draft, worker, request, object, now);
    if (draft_failed(&draft)) {
        reply_close(reply);
        return false;
    }
    return true;
}
