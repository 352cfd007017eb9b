#include "proxy/purging.h"

#include "cache/invalidation.h"
#include "proxy/deliver.h"
#include "rules/purge_request.h"

static void deliver_count(struct exchange *exchange, uint64_t count)
{
    buffer_printf(&exchange->text, "{\"purged\":%ju}\n", (uintmax_t)count);
    deliver_text(exchange, 200, "application/json", "purged");
}

/* The cause is for whoever sets up the application, so no error page hides it. */
static void deliver_cause(struct exchange *exchange, int status, const char *detail,
                          const struct error *error)
{
    buffer_printf(&exchange->text, "%d %s: %s\n", status, http_reason(status), error->message);
    deliver_text(exchange, status, "text/plain", detail);
}

void purging_start(struct exchange *exchange, const struct http_url *url)
{
    const struct config *config = exchange->site->config;
    if (!purge_is_allowed(config, exchange->request, &exchange->peer)) {
        deliver_error(exchange, 403, "purge-refused",
                      "a purge needs the token, or must come straight from an allowed address");
        return;
    }
    struct purge_list list = {0};
    struct error error;
    uint64_t count;
    switch (purge_read(config, exchange->request, url, &list, &error)) {
    case PURGE_UNDERSTOOD:
        exchange->purge_job = purge_start(exchange->worker, &list, &exchange->waiter.task, &count);
        if (!exchange->purge_job)
            deliver_count(exchange, count);
        break;
    case PURGE_UNSUPPORTED:
        deliver_cause(exchange, 501, "purge-unsupported", &error);
        break;
    case PURGE_INVALID:
        deliver_cause(exchange, 400, "purge-invalid", &error);
        break;
    }
    purge_list_free(&list);
}

void purging_finish(struct exchange *exchange)
{
    uint64_t count = purge_job_leave(exchange->purge_job);
    exchange->purge_job = NULL;
    deliver_count(exchange, count);
    task_cancel(&exchange->waiter.task); /* the reply posted it, but it is running */
}
