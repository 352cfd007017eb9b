#include "proxy/exchange_state.h"

#include <stdlib.h>

#include "base/clock.h"
#include "cache/invalidation.h"
#include "rules/forwarding.h"

void exchange_deliver(struct exchange *exchange)
{
    if (draft_failed(&exchange->draft) || exchange->text.failed) {
        reply_close(&exchange->reply);
        exchange->reply = (struct reply){
            .status = 503,
            .outcome = OUTCOME_LOCAL,
            .head = STR("HTTP/1.1 503 Service Unavailable\r\n"),
        };
    }
    if (!exchange->reply.reader)
        stream_reader_close(&exchange->waiter.reader); /* but the fetch may hold the head */
    exchange->replied = true;
    task_post(&exchange->waiter.task);
}

void exchange_send(struct exchange *exchange, const struct cache_status *status)
{
    compose_finish(&exchange->draft, exchange->worker, status, clock_now());
    exchange_deliver(exchange);
}

static void exchange_answer_here(struct exchange *exchange, int status, const char *type,
                                 const char *detail)
{
    compose_local(&exchange->draft, exchange->request, status, type, buffer_str(&exchange->text));
    exchange_send(exchange, &(struct cache_status){.outcome = OUTCOME_LOCAL,
                                                   .forwarded = exchange->forwarded,
                                                   .detail = detail});
}

void exchange_refuse(struct exchange *exchange, int status, const char *detail,
                     const char *explanation)
{
    buffer_clear(&exchange->text);
    buffer_printf(&exchange->text, "%d %s: %s\n", status, http_reason(status), explanation);
    exchange_answer_here(exchange, status, "text/plain", detail);
}

void exchange_refuse_for_memory(struct exchange *exchange)
{
    exchange_refuse(exchange, 503, "no-memory", "the proxy is out of memory");
}

static void exchange_purge(struct exchange *exchange)
{
    if (!purge_is_allowed(exchange->site->config, exchange->request, &exchange->peer)) {
        exchange_refuse(exchange, 403, "purge-refused",
                        "a purge needs the token, or must come straight from an allowed address");
        return;
    }
    uint64_t count = purge_as_requested(exchange->worker, &exchange->resource, exchange->request);
    buffer_printf(&exchange->text, "{\"purged\":%ju}\n", (uintmax_t)count);
    exchange_answer_here(exchange, 200, "application/json", "purged");
}

static bool is_last_hop(const struct http_request *request)
{
    uint64_t hops;
    return (request->method == HTTP_OPTIONS || request->method == HTTP_TRACE) &&
           str_to_uint(http_fields_get(&request->fields, HTTP_MAX_FORWARDS), &hops) && hops == 0;
}

static void exchange_forward(struct exchange *exchange)
{
    const struct config *config = exchange->site->config;
    struct http_request *request = exchange->request;
    bool bypassed = route_bypasses(exchange->resource.route, request);
    forward_sanitise(request, peer_is_trusted(&exchange->peer, config));
    exchange->demands = http_demands_of(request, config->client_reload);

    if (request->method != HTTP_GET && request->method != HTTP_HEAD)
        exchange_pass(exchange, "method");
    else if (bypassed || !request_is_retrieval(request) || forward_has_override(request) ||
             forward_names_other_url(request, exchange->resource.url.text))
        exchange_pass(exchange, "bypass");
    else
        exchange_look_up(exchange, COMPANY_ANY, NULL);
}

static void exchange_dispatch(struct exchange *exchange)
{
    const struct proxy *proxy = exchange->worker->proxy;
    const struct config *config = exchange->site->config;
    const struct http_request *request = exchange->request;
    struct http_url url = request_url(request, &exchange->peer, config);
    if (str_equal(url.target, STR("*")))
        url.target = STR("/");
    bool located = resource_locate(&exchange->resource, config, proxy->store, &url, &exchange->key);

    if (forward_is_loop(request, proxy->via_name))
        exchange_refuse(exchange, 508, "loop", "the origin's address leads back to this proxy");
    else if (exchange->key.failed)
        exchange_refuse_for_memory(exchange);
    else if (request->method == HTTP_PURGE) /* a tag or a prefix may reach into any route */
        exchange_purge(exchange);
    else if (!located)
        exchange_refuse(exchange, 404, "no-route", "no route serves this host and path");
    else if (is_last_hop(request) && request->method == HTTP_OPTIONS)
        exchange_answer_here(exchange, 200, "text/plain", "max-forwards");
    else if (is_last_hop(request))
        exchange_refuse(exchange, 501, "max-forwards", "this proxy does not echo requests");
    else
        exchange_forward(exchange);
}

static void exchange_run(struct task *task)
{
    struct exchange *exchange = CONTAINER_OF(task, struct exchange, waiter.task);
    if (!exchange->replied && fetch_is_answered(exchange->waiter.fetch)) {
        exchange_conclude(exchange);
        if (exchange->replied)
            task_cancel(task); /* the reply posted it, but this call will do */
    }
    exchange->wake(exchange->client);
}

struct exchange *exchange_start(struct proxy_worker *worker, const struct http_request *request,
                                const struct peer *peer, void (*wake)(void *client), void *client)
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
    exchange_dispatch(exchange);
    return exchange;
}

const struct http_request *exchange_request(const struct exchange *exchange)
{
    return exchange->request;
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

bool exchange_interim(struct exchange *exchange, struct str *head)
{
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
    fetch_leave(&exchange->waiter);
    task_cancel(&exchange->waiter.task);
    buffer_free(&exchange->key);
    buffer_free(&exchange->head);
    buffer_free(&exchange->extra);
    buffer_free(&exchange->text);
    site_release(exchange->site);
    free(exchange->request);
    free(exchange);
}
