#include "server/transaction.h"

#include <stdlib.h>

#include "base/clock.h"
#include "http/date.h"
#include "server/access_log.h"

/* What logs conventionally show for a request that was abandoned before its reply began. */
enum {
    STATUS_CLIENT_LEFT = 499
};

const struct http_refusal REFUSAL_NO_MEMORY = {503, "out of memory"};
const struct http_refusal REFUSAL_SLOW_HEAD = {408, "the request's head came too slowly"};
const struct http_refusal REFUSAL_SLOW_BODY = {408, "the request's body stopped coming"};
const struct http_refusal REFUSAL_SHORT_BODY = {400, "the request's body ended early"};

void transaction_open(struct transaction *transaction, struct connection *connection,
                      const struct http_request *request)
{
    *transaction = (struct transaction){
        .connection = connection,
        .request = request,
        .started = connection->set->now,
    };
}

bool transaction_try_hit(struct transaction *transaction)
{
    struct connection *connection = transaction->connection;
    const struct http_request *request = transaction->request;
    if (request->body_length != 0 || request->wants_upgrade ||
        !proxy_hit(connection->set->proxy, request, &connection->peer, &connection->login,
                   &transaction->own))
        return false;
    transaction->reply = &transaction->own;
    return true;
}

bool transaction_keep(struct transaction *transaction)
{
    if (transaction->exchange || !transaction->request)
        return true;
    bool answered = transaction->reply != NULL;
    if (!answered || access_log_enabled(transaction->connection->set->log))
        transaction->copy = http_request_copy(transaction->request);
    transaction->request = transaction->copy;
    return answered || transaction->copy;
}

static void transaction_wake(void *argument)
{
    struct transaction *transaction = argument;
    transaction->has_news = true;
    connection_wake(transaction->connection);
}

bool transaction_forward(struct transaction *transaction)
{
    struct connection *connection = transaction->connection;
    transaction->exchange =
        exchange_start(connection->set->proxy, transaction->request, &connection->peer,
                       &connection->login, transaction_wake, transaction);
    if (!transaction->exchange)
        return false;
    transaction->request = exchange_request(transaction->exchange);
    transaction->has_news = true;
    return true;
}

/* Keeps the request for the log, which the exchange would take with it. */
static void transaction_drop_exchange(struct transaction *transaction)
{
    if (!transaction->copy)
        transaction->copy = http_request_copy(transaction->request);
    transaction->request = transaction->copy;
    exchange_close(transaction->exchange);
    transaction->exchange = NULL;
}

void transaction_refuse(struct transaction *transaction, struct http_refusal refusal,
                        struct buffer *head)
{
    if (transaction->exchange)
        transaction_drop_exchange(transaction);
    connection_set_count(transaction->connection->set, SERVER_BAD_REQUESTS);
    buffer_printf(head, "HTTP/1.1 %d %s\r\nDate: %s\r\n", refusal.status,
                  http_reason(refusal.status), http_date_format((int64_t)clock_wall()).text);

    transaction->refused = true;
    transaction->cause = str_from(refusal.cause);
    transaction->reply = &transaction->own;
    transaction->own = (struct reply){
        .status = refusal.status,
        .outcome = OUTCOME_LOCAL,
        .head = buffer_str(head),
        .extra = STR("Content-Type: text/plain\r\nCache-Control: no-store\r\n"),
        .length = (int64_t)transaction->cause.len,
        .has_body = !transaction->request || transaction->request->method != HTTP_HEAD,
    };
}

enum body_state transaction_peek(struct transaction *transaction, struct str *bytes)
{
    struct reply *reply = transaction->reply;
    if (!reply->has_body)
        return BODY_END;
    if (transaction->refused) {
        *bytes = str_skip(transaction->cause, transaction->body_bytes);
        return bytes->len ? BODY_DATA : BODY_END;
    }
    enum body_state state = reply_peek(reply, bytes);
    if (reply->length == REPLY_NO_LENGTH)
        return state;
    /* A byte too many or too few would have the client take one reply for part of another. */
    uint64_t owed = (uint64_t)reply->length - transaction->body_bytes;
    if ((state == BODY_DATA && bytes->len > owed) || (state == BODY_END && owed > 0))
        return BODY_CUT;
    return state;
}

void transaction_advance(struct transaction *transaction, size_t count)
{
    transaction->body_bytes += count;
    if (!transaction->refused)
        reply_advance(transaction->reply, count);
}

struct str transaction_trailers(const struct transaction *transaction)
{
    return transaction->refused ? (struct str){0} : reply_trailers(transaction->reply);
}

static void transaction_log(const struct transaction *transaction)
{
    const struct connection *connection = transaction->connection;
    const struct reply *reply = transaction->reply;
    struct access_entry entry = {
        .request = transaction->request,
        .peer = &connection->peer,
        .status = reply ? reply->status : STATUS_CLIENT_LEFT,
        .outcome = reply ? reply->outcome : OUTCOME_LOCAL,
        .body_bytes = transaction->body_bytes,
        .started = transaction->started,
        .finished = connection->set->now,
    };
    access_log_write(connection->set->log, &entry);
}

void transaction_close(struct transaction *transaction)
{
    if (access_log_enabled(transaction->connection->set->log))
        transaction_log(transaction);
    if (transaction->exchange)
        exchange_close(transaction->exchange);
    else if (transaction->reply && !transaction->refused)
        reply_close(transaction->reply);
    if (transaction->copy)
        free(transaction->copy);
}
