#include "proxy/exchange.h"

#include <stdlib.h>

#include "base/clock.h"
#include "fetch/steps.h"
#include "proxy/deliver.h"
#include "proxy/lookup.h"
#include "proxy/purging.h"
#include "proxy/relay.h"
#include "rules/cache_view.h"
#include "rules/forwarded.h"
#include "rules/forwarding.h"
#include "rules/headers.h"
#include "rules/purge_request.h"
#include "rules/redirect.h"
#include "rules/request.h"

static bool is_last_hop(const struct http_request *request)
{
    uint64_t hops;
    return (request->method == HTTP_OPTIONS || request->method == HTTP_TRACE) &&
           str_to_uint(http_fields_get(&request->fields, HTTP_MAX_FORWARDS), &hops) && hops == 0;
}

static void exchange_look_up(struct exchange *exchange)
{
    struct cache_view view;
    const struct http_request *seen = cache_view_of(exchange->request, exchange->resource.route,
                                                    &view, &exchange->worker->cookies);
    if (seen && header_rules_exist(&exchange->resource.route->request_headers)) {
        struct request_context context = exchange_context(exchange);
        seen = headers_cache_view(seen, &context, &view, &exchange->worker->edited);
    }
    if (seen != exchange->request) {
        struct http_request *copy = seen ? http_request_copy(seen) : NULL;
        if (!copy) {
            deliver_no_memory(exchange);
            return;
        }
        exchange->request = copy;
    }
    exchange->demands = http_demands_of(exchange->request, exchange->resource.route->client_reload);
    lookup_run(exchange, COLLAPSE_ALLOWED, NULL);
}

static void exchange_forward(struct exchange *exchange, struct login *login)
{
    const struct config *config = exchange->site->config;
    struct http_request *request = exchange->request;
    bool bypassed = route_bypasses(exchange->resource.route, request);
    if (login_applies(login, request, &exchange->peer, exchange->site, exchange->resource.route)) {
        exchange->pin = login_take_pin(login, request, &exchange->peer, exchange->site);
        bypassed = true;
    }
    struct request_context context = exchange_context(exchange);
    exchange->watched = worker_watch(exchange->worker, &context, exchange->time);
    if (exchange->watched.is_watched) {
        struct observation observation =
            observation_of(&exchange->watched, &exchange->resource, request);
        observation.is_request = true;
        worker_tell(exchange->worker, observation, request);
    }
    forward_sanitise(request, peer_is_trusted(&exchange->peer, config));

    if (request->method != HTTP_GET && request->method != HTTP_HEAD)
        lookup_pass(exchange, "method");
    else if (bypassed || !request_is_retrieval(request) || forward_has_override(request) ||
             forwarded_names_other_host(request))
        lookup_pass(exchange, "bypass");
    else
        exchange_look_up(exchange);
}

static bool exchange_is_redirected(const struct exchange *exchange)
{
    struct request_context context = exchange_context(exchange);
    return context.route->may_redirect && redirect_applies(&context);
}

static void exchange_dispatch(struct exchange *exchange, struct login *login)
{
    const struct cache *cache = exchange->worker->cache;
    const struct config *config = exchange->site->config;
    const struct http_request *request = exchange->request;
    struct http_url url = request_url(request, &exchange->peer, config);
    if (str_equal(url.target, STR("*")))
        url.target = STR("/");
    exchange->url = url;
    bool located = resource_locate(&exchange->resource, config, cache->store, &url, &exchange->key);

    if (forward_is_loop(request, cache->via_name))
        deliver_error(exchange, 508, "loop", "the origin's address leads back to this proxy");
    else if (exchange->key.failed)
        deliver_no_memory(exchange);
    else if (request_is_purge(request)) /* a tag or a prefix may reach into any route */
        purging_start(exchange, &url);
    else if (located && exchange_is_redirected(exchange))
        deliver_redirect(exchange);
    else if (!located || !exchange->resource.route->origin.count)
        deliver_error(exchange, 404, "no-route", "no route serves this host and path");
    else if (is_last_hop(request) && request->method == HTTP_OPTIONS)
        deliver_text(exchange, 200, "text/plain", "max-forwards");
    else if (is_last_hop(request))
        deliver_error(exchange, 501, "max-forwards", "this proxy does not echo requests");
    else
        exchange_forward(exchange, login);
}

static void exchange_run(struct task *task)
{
    struct exchange *exchange = CONTAINER_OF(task, struct exchange, waiter.task);
    if (exchange->purge_job)
        purging_finish(exchange);
    bool had_reply = exchange->replied;
    if (!had_reply && !exchange->waiter.fetch) {
        lookup_run(exchange, COLLAPSE_ALLOWED, NULL); /* it has waited for a conversion */
    } else if (!had_reply && fetch_is_answered(exchange->waiter.fetch)) {
        enum relay_result result = relay_answer(exchange);
        if (result == RELAY_LOOK_AGAIN)
            lookup_again(exchange);
        else if (result == RELAY_PASS)
            lookup_pass(exchange, exchange->forwarded);
    }
    if (exchange->replied && !had_reply)
        task_cancel(task); /* the reply posted it, but this call will do */
    exchange->wake(exchange->client);
}

struct exchange *exchange_start(struct cache_worker *worker, const struct http_request *request,
                                const struct peer *peer, struct login *login,
                                void (*wake)(void *client), void *client)
{
    struct exchange *exchange = malloc(sizeof *exchange);
    struct http_request *copy = http_request_copy(request);
    if (!exchange || !copy) {
        free(exchange);
        free(copy);
        return NULL;
    }
    *exchange = (struct exchange){
        .worker = worker,
        .site = site_retain(worker_site(worker)),
        .whole_request = copy,
        .request = copy,
        .peer = *peer,
        .time = clock_now(),
        .wake = wake,
        .client = client,
        .draft = {&exchange->reply, &exchange->head, &exchange->extra},
        .key = BUFFER_OVER(exchange->key_space),
        .extra = BUFFER_OVER(exchange->extra_space),
    };
    task_init(&exchange->waiter.task, worker->mailbox, exchange_run);
    exchange_dispatch(exchange, login);
    return exchange;
}

const struct http_request *exchange_request(const struct exchange *exchange)
{
    return exchange->whole_request;
}

size_t exchange_upload(struct exchange *exchange, struct str bytes)
{
    return exchange->leads ? fetch_upload(exchange->waiter.fetch, bytes) : bytes.len;
}

void exchange_upload_end(struct exchange *exchange)
{
    if (exchange->leads)
        fetch_upload_end(exchange->waiter.fetch);
}

/* Once, for a client that has to wait for a fetch. */
static bool exchange_take_hints(struct exchange *exchange, struct str *head)
{
    const struct fetch *fetch = exchange->waiter.fetch;
    if (exchange->is_hinted || !fetch || !exchange->resource.route->early_hints)
        return false;
    exchange->is_hinted = true;
    struct cache *cache = exchange->worker->cache;
    if (exchange->request->method == HTTP_GET && !fetch_is_answered(fetch))
        early_hints_get(&cache->early_hints,
                        store_id(cache->store, &exchange->resource.url, STR("")), &exchange->hints);
    *head = buffer_str(&exchange->hints);
    return head->len > 0;
}

bool exchange_interim(struct exchange *exchange, struct str *head)
{
    if (exchange_take_hints(exchange, head))
        return true;
    if (!exchange->leads)
        return false;
    struct str rest =
        str_skip(buffer_str(&exchange->waiter.fetch->interims), exchange->interims_taken);
    const char *end = rest.len ? memmem(rest.ptr, rest.len, "\r\n\r\n", 4) : NULL;
    if (!end)
        return false;
    *head = str_take(rest, (size_t)(end - rest.ptr) + 2);
    exchange->interims_taken += head->len + 2;
    return true;
}

struct reply *exchange_reply(struct exchange *exchange)
{
    return exchange->replied ? &exchange->reply : NULL;
}

void exchange_close(struct exchange *exchange)
{
    reply_close(&exchange->reply);
    conversion_leave(&exchange->recoding.client);
    fetch_leave(&exchange->waiter);
    purge_job_leave(exchange->purge_job);
    task_cancel(&exchange->waiter.task);
    buffer_free(&exchange->hints);
    buffer_free(&exchange->key);
    buffer_free(&exchange->head);
    buffer_free(&exchange->extra);
    buffer_free(&exchange->text);
    buffer_free(&exchange->edited);
    origin_pin_unref(exchange->pin);
    site_release(exchange->site);
    if (exchange->request != exchange->whole_request)
        free(exchange->request);
    free(exchange->whole_request);
    free(exchange);
}
