#include "proxy/deliver.h"

#include <math.h>

#include "base/clock.h"
#include "http/head.h"
#include "proxy/reply_rules.h"
#include "rules/redirect.h"

static bool apply_rules(struct exchange *exchange)
{
    if (!header_rules_exist(&exchange_rules(exchange)->response_headers))
        return true;
    struct request_context context = exchange_context(exchange);
    return reply_apply_rules(&exchange->reply, &context, &exchange->edited);
}

static void tell_of_answer(struct exchange *exchange)
{
    const struct reply *reply = &exchange->reply;
    const struct fetch *fetch = exchange->waiter.fetch;
    struct object *object = reply->object;
    if (!object && fetch && fetch_is_answered(fetch))
        object = fetch->answer.object;
    struct observation observation =
        observation_of(&exchange->watched, &exchange->resource, exchange->request);
    observation.is_from_cache = !exchange->leads;
    observation_add_answer(&observation, object, reply->head);
    worker_tell(exchange->worker, observation, exchange->request);
}

void deliver(struct exchange *exchange)
{
    if (exchange->watched.is_watched && exchange->reply.outcome != OUTCOME_LOCAL)
        tell_of_answer(exchange);
    if (draft_failed(&exchange->draft) || exchange->text.failed || !apply_rules(exchange)) {
        reply_close(&exchange->reply);
        exchange->reply = (struct reply){
            .status = 503,
            .outcome = OUTCOME_LOCAL,
            .head = STR("HTTP/1.1 503 Service Unavailable\r\n"),
        };
    }
    if (exchange->reply.reader != &exchange->recoding.client.reader)
        stream_reader_close(&exchange->recoding.client.reader);
    if (exchange->reply.reader != &exchange->waiter.reader)
        stream_reader_close(&exchange->waiter.reader); /* but the fetch may hold the head */
    exchange->replied = true;
    task_post(&exchange->waiter.task);
}

void deliver_with_status(struct exchange *exchange, const struct cache_status *status)
{
    compose_finish(&exchange->draft, exchange->worker, status, clock_now());
    deliver(exchange);
}

void deliver_stale(struct exchange *exchange, struct object *object, const struct form *form,
                   struct cache_status status)
{
    status.outcome = OUTCOME_STALE;
    status.object = object;
    worker_notice(exchange->worker, object, exchange->time);
    compose_from_object(&exchange->draft, exchange->whole_request, object, form);
    deliver_with_status(exchange, &status);
}

static void deliver_local(struct exchange *exchange, const char *detail)
{
    deliver_with_status(exchange, &(struct cache_status){.outcome = OUTCOME_LOCAL,
                                                         .forwarded = exchange->forwarded,
                                                         .detail = detail});
}

void deliver_text(struct exchange *exchange, int status, const char *type, const char *detail)
{
    compose_local(&exchange->draft, exchange->request, status, type, buffer_str(&exchange->text));
    deliver_local(exchange, detail);
}

/* Starts a reply with the operator's page, or else with a line of text. */
static void compose_error(struct exchange *exchange, int status, const char *explanation)
{
    const struct error_page *page = error_page_for(exchange_rules(exchange)->error_pages, status);
    buffer_clear(&exchange->text);
    buffer_printf(&exchange->text, "%d %s: %s\n", status, http_reason(status), explanation);
    compose_local(&exchange->draft, exchange->request, status, page ? page->type : "text/plain",
                  page ? page->body : buffer_str(&exchange->text));
}

void deliver_error(struct exchange *exchange, int status, const char *detail,
                   const char *explanation)
{
    compose_error(exchange, status, explanation);
    deliver_local(exchange, detail);
}

void deliver_redirect(struct exchange *exchange)
{
    struct request_context context = exchange_context(exchange);
    buffer_clear(&exchange->text);
    enum redirect redirect = redirect_write(&exchange->text, &context);
    if (redirect == REDIRECT_LACKS_HOST) {
        deliver_error(exchange, 400, "redirect", "the request names no host to redirect to");
    } else if (redirect == REDIRECT_LOOPS) {
        deliver_error(exchange, 508, "redirect-loop", "the route redirects to itself");
    } else {
        compose_local(&exchange->draft, exchange->request,
                      redirect_status(context.route, exchange->request->method), "text/plain",
                      STR(""));
        http_write_field(&exchange->extra, STR("Location"), buffer_str(&exchange->text));
        deliver_local(exchange, "redirect");
    }
}

void deliver_no_memory(struct exchange *exchange)
{
    deliver_error(exchange, 503, "no-memory", "the proxy is out of memory");
}

void deliver_rate_limit(struct exchange *exchange, double retry_after)
{
    counters_note(&exchange->worker->counters, COUNTER_LIMITED);
    compose_error(exchange, 429, "this address has caused too many requests to the origin");
    buffer_printf(&exchange->extra, "Retry-After: %.0f\r\n", ceil(retry_after));
    deliver_with_status(exchange,
                        &(struct cache_status){.outcome = OUTCOME_LOCAL, .detail = "rate-limit"});
}
