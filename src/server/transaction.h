/* One request and its answer: the path that HTTP/1 and HTTP/2 share. It hides whether the answer is
 * a hit, comes from an exchange or is a refusal, and it writes the access log. */
#pragma once

#include "http/parser.h"
#include "server/connection.h"

struct transaction {
    struct connection *connection;
    const struct http_request *request; /* NULL if it was unreadable, or is no longer needed */
    struct http_request *copy;
    struct exchange *exchange;
    struct reply *reply; /* NULL until there is one */
    struct reply own;    /* a hit or a refusal */
    struct str cause;    /* a refusal's body */
    bool refused;
    bool has_news; /* set when the exchange wakes the connection; the protocol may clear it */
    uint64_t body_bytes;
    double started;
};

/* Borrows `request`, which may be NULL, until transaction_keep or transaction_close. */
void transaction_open(struct transaction *transaction, struct connection *connection,
                      const struct http_request *request);

/* Makes `reply` a hit, if there is one. Use its head before any other transaction's call. */
bool transaction_try_hit(struct transaction *transaction);

/* Stops borrowing the request, by copying it if it is still needed. False without memory. */
bool transaction_keep(struct transaction *transaction);

/* Starts an exchange, which wakes the connection with its news. False without memory. */
bool transaction_forward(struct transaction *transaction);

/* Makes `reply` an error whose body names the cause, in place of any exchange. Only while nothing
 * of another reply has been sent. `head` is where the reply's head is built and stays. */
void transaction_refuse(struct transaction *transaction, struct http_refusal refusal,
                        struct buffer *head);

/* Room for such a head. */
enum {
    TRANSACTION_REFUSAL_HEAD = 256
};

extern const struct http_refusal REFUSAL_NO_MEMORY;
extern const struct http_refusal REFUSAL_SLOW_HEAD;
extern const struct http_refusal REFUSAL_SLOW_BODY;
extern const struct http_refusal REFUSAL_SHORT_BODY;

/* As reply_peek, and never more or fewer bytes than the reply declared without a BODY_CUT. */
enum body_state transaction_peek(struct transaction *transaction, struct str *bytes);
void transaction_advance(struct transaction *transaction, size_t count);

/* After BODY_END. */
struct str transaction_trailers(const struct transaction *transaction);

/* At any time. */
void transaction_close(struct transaction *transaction);
