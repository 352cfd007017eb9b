#include "proxy/deliver.h"

#include <math.h>

#include "base/clock.h"

void deliver(struct exchange *exchange)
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

void deliver_with_status(struct exchange *exchange, const struct cache_status *status)
{
    compose_finish(&exchange->draft, exchange->worker, status, clock_now());
    deliver(exchange);
}

void deliver_stale(struct exchange *exchange, struct object *object, struct cache_status status)
{
    status.outcome = OUTCOME_STALE;
    status.object = object;
    worker_notice(exchange->worker, object, exchange->time);
    compose_start(&exchange->draft, exchange->request, object->status, object_head(object),
                  (int64_t)object->body->length);
    compose_from_object(&exchange->draft, exchange->request, object);
    deliver_with_status(exchange, &status);
}

void deliver_text(struct exchange *exchange, int status, const char *type, const char *detail)
{
    compose_local(&exchange->draft, exchange->request, status, type, buffer_str(&exchange->text));
    deliver_with_status(exchange, &(struct cache_status){.outcome = OUTCOME_LOCAL,
                                                         .forwarded = exchange->forwarded,
                                                         .detail = detail});
}

void deliver_error(struct exchange *exchange, int status, const char *detail,
                   const char *explanation)
{
    buffer_clear(&exchange->text);
    buffer_printf(&exchange->text, "%d %s: %s\n", status, http_reason(status), explanation);
    deliver_text(exchange, status, "text/plain", detail);
}

void deliver_no_memory(struct exchange *exchange)
{
    deliver_error(exchange, 503, "no-memory", "the proxy is out of memory");
}

void deliver_rate_limit(struct exchange *exchange, double retry_after)
{
    counters_note(&exchange->worker->counters, COUNTER_LIMITED);
    buffer_clear(&exchange->text);
    buffer_append(
        &exchange->text,
        STR("429 Too Many Requests: this address has caused too many requests to the origin\n"));
    compose_local(&exchange->draft, exchange->request, 429, "text/plain",
                  buffer_str(&exchange->text));
    buffer_printf(&exchange->extra, "Retry-After: %.0f\r\n", ceil(retry_after));
    deliver_with_status(exchange,
                        &(struct cache_status){.outcome = OUTCOME_LOCAL, .detail = "rate-limit"});
}
