/* The admin port's listener, its guards, and the table of what it serves. */
#include "admin/admin.h"

#include <errno.h>
#include <event2/event.h>
#include <event2/http.h>
#include <event2/listener.h>
#include <stdlib.h>

#include "admin/call.h"
#include "base/clock.h"
#include "base/secret.h"
#include "http/key.h"
#include "proxy/proxy.h"

enum {
    LARGEST_HEAD = 64 * 1024,
    LARGEST_BODY = 64 * 1024,
    PATIENCE_SECONDS = 10
};

struct admin {
    struct evhttp *http;
    struct admin_host host;
    double started;
    bool draining;
    struct list pending_purges;
};

static void serve_health(const struct call *call)
{
    call_reply(call, call->draining ? 503 : 200, "text/plain",
               call->draining ? STR("stopping\n") : STR("ok\n"));
}

static const struct endpoint {
    const char *path;
    bool changes; /* it takes POST, not GET */
    void (*serve)(const struct call *call);
} ENDPOINTS[] = {
    {"/metrics", false, serve_metrics},     {"/api/stats", false, serve_stats},
    {"/api/curves", false, serve_curves},   {"/api/prefetches", false, serve_prefetches},
    {"/api/explain", false, serve_explain}, {"/api/purge", true, serve_purge},
    {"/api/reload", true, serve_reload},
};

static struct str call_field(const struct call *call, const char *name)
{
    return str_from(evhttp_find_header(evhttp_request_get_input_headers(call->request), name));
}

/* A page whose own name has been pointed at this machine still sends that name. */
static bool host_is_local(struct str authority)
{
    struct str host = http_authority_host(authority);
    struct address address;
    if (str_starts_with(host, STR("[")))
        host = str_take(str_skip(host, 1), host.len - 2);
    return !authority.len || str_equal_nocase(host, STR("localhost")) ||
           (address_parse_host(host, &address) && address_is_loopback(&address));
}

/* Browsers say where a request was made; other programs say nothing. */
static bool call_is_from_another_site(const struct call *call)
{
    struct str site = call_field(call, "Sec-Fetch-Site");
    if (site.len)
        return !str_equal(site, STR("same-origin")) && !str_equal(site, STR("none"));
    struct str origin = call_field(call, "Origin");
    struct str authority = str_skip(origin, str_find(origin, ':') + strlen("://"));
    return origin.len && (!authority.len || !str_equal_nocase(authority, call_field(call, "Host")));
}

/* Replies, if it is not. */
static bool call_is_allowed(const struct call *call)
{
    const char *token = call->config->admin_token;
    if (call_is_from_another_site(call))
        call_fail(call, 403, "a page from another site may not use the admin port");
    else if (token && !secret_is_borne(call_field(call, "Authorization"), token))
        call_fail(call, 401, "this needs 'Authorization: Bearer' and the admin_token");
    else if (!token && !host_is_local(call_field(call, "Host")))
        call_fail(call, 403,
                  "without an admin_token, Host must be localhost or a loopback address");
    else
        return true;
    return false;
}

static void call_dispatch(const struct call *call, const char *path)
{
    enum evhttp_cmd_type method = evhttp_request_get_command(call->request);
    bool reads = method == EVHTTP_REQ_GET || method == EVHTTP_REQ_HEAD;

    /* These tell nothing about the cache's contents, so they need no token. */
    if (reads && strcmp(path, "/healthz") == 0) {
        serve_health(call);
        return;
    }
    if ((reads && serve_dashboard(call, path)) || !call_is_allowed(call))
        return;

    const struct endpoint *endpoint = ENDPOINTS;
    while (endpoint < ENDPOINTS + COUNT_OF(ENDPOINTS) && strcmp(endpoint->path, path) != 0)
        endpoint++;
    if (endpoint == ENDPOINTS + COUNT_OF(ENDPOINTS)) {
        call_fail(call, 404, "there is no %s on the admin port", path);
    } else if (endpoint->changes ? method != EVHTTP_REQ_POST : !reads) {
        const char *allowed = endpoint->changes ? "POST" : "GET, HEAD";
        evhttp_add_header(evhttp_request_get_output_headers(call->request), "Allow", allowed);
        call_fail(call, 405, "%s takes %s", path, allowed);
    } else {
        endpoint->serve(call);
    }
}

static void on_request(struct evhttp_request *request, void *argument)
{
    struct admin *admin = argument;
    struct call call = {
        .request = request,
        .host = &admin->host,
        .config = worker_site(admin->host.proxy->background)->config,
        .started = admin->started,
        .draining = admin->draining,
        .now = clock_now(),
        .pending_purges = &admin->pending_purges,
    };
    const char *path = evhttp_uri_get_path(evhttp_request_get_evhttp_uri(request));
    call_dispatch(&call, path ? path : "");
}

static void on_pause_end(evutil_socket_t socket UNUSED, short what UNUSED, void *listener)
{
    evconnlistener_enable(listener);
}

/* Without descriptors, a listener would be ready for ever and spin the loop. */
static void on_accept_error(struct evconnlistener *listener, void *argument UNUSED)
{
    static const struct timeval PAUSE = {.tv_usec = 100000};
    if (event_base_once(evconnlistener_get_base(listener), -1, EV_TIMEOUT, on_pause_end, listener,
                        &PAUSE) == 0)
        evconnlistener_disable(listener);
}

static bool admin_listen(struct admin *admin, struct address *address, struct event_base *base,
                         struct error *error)
{
    char text[ADDRESS_TEXT_SIZE];
    socklen_t length = address_length(address);
    struct evconnlistener *listener = evconnlistener_new_bind(
        base, NULL, NULL, LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC | LEV_OPT_REUSEABLE, -1,
        &address->any, (int)length);
    if (!listener)
        return error_set(error, "cannot open the admin port %s: %s",
                         address_format(address, text).ptr, strerror(errno));
    getsockname(evconnlistener_get_fd(listener), &address->any, &length);
    evconnlistener_set_error_cb(listener, on_accept_error);
    if (!evhttp_bind_listener(admin->http, listener)) {
        evconnlistener_free(listener);
        return error_set(error, "out of memory");
    }
    return true;
}

struct admin *admin_create(struct address *address, struct event_base *base, struct error *error)
{
    struct admin *admin = calloc(1, sizeof *admin);
    if (admin) {
        list_init(&admin->pending_purges);
        admin->http = evhttp_new(base);
    }
    if (!admin || !admin->http)
        error_set(error, "out of memory");
    if (!admin || !admin->http || !admin_listen(admin, address, base, error)) {
        admin_destroy(admin);
        return NULL;
    }
    evhttp_set_max_headers_size(admin->http, LARGEST_HEAD);
    evhttp_set_max_body_size(admin->http, LARGEST_BODY);
    evhttp_set_timeout(admin->http, PATIENCE_SECONDS);
    return admin;
}

void admin_start(struct admin *admin, const struct admin_host *host)
{
    admin->host = *host;
    admin->started = clock_now();
    evhttp_set_gencb(admin->http, on_request, admin);
}

void admin_drain(struct admin *admin)
{
    admin->draining = true;
}

void admin_destroy(struct admin *admin)
{
    if (!admin)
        return;
    pending_purges_leave(&admin->pending_purges);
    if (admin->http)
        evhttp_free(admin->http);
    free(admin);
}
