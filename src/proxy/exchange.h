/* One request and its reply: all that the server knows of the cache, for HTTP/1 and HTTP/2 alike.
 *
 * The server offers each request to proxy_hit, and starts an exchange if that declines. Every call
 * is made on the worker's thread. */
#pragma once

#include "http/message.h"
#include "proxy/login.h"
#include "proxy/reply.h"
#include "rules/peer.h"

struct exchange;
struct cache_worker;

/* Answers from memory, without allocating, if a fresh and complete object allows it. The body is
 * then all there: reply_peek never says BODY_WAIT. `head` and `extra` are valid only until the next
 * call into the proxy, but the rest of the reply may be moved and kept until reply_close. */
bool proxy_hit(struct cache_worker *worker, const struct http_request *request,
               const struct peer *peer, const struct login *login, struct reply *reply);

/* Copies the request and the peer, and sets about an answer. NULL without memory. `login` is that
 * of the client's connection, which the request may begin.
 *
 * `wake` is called when there may be something new: an interim reply, the reply, more of its body,
 * or room for more of the upload. It is called from the event loop, never from inside a call into
 * the proxy, and may close the exchange. A reply always comes, if only a 502 or 504.
 *
 * The server answers `Expect: 100-continue` itself. After a 101 reply the exchange is a tunnel:
 * the upload and the reply's body carry the raw bytes of each direction. */
struct exchange *exchange_start(struct cache_worker *worker, const struct http_request *request,
                                const struct peer *peer, struct login *login,
                                void (*wake)(void *client), void *client);

/* The exchange's copy of the request. */
const struct http_request *exchange_request(const struct exchange *exchange);

/* Offers the next bytes of the request's body, without framing, and returns how many were taken.
 * If that is not all of them, stop reading from the client until woken. Bytes that the origin no
 * longer wants are taken and dropped. */
size_t exchange_upload(struct exchange *exchange, struct str bytes);

/* The request's body is complete. If it never will be, close the exchange instead. */
void exchange_upload_end(struct exchange *exchange);

/* Takes the next 1xx head other than 100 and 101, in the form of reply.head, if one waits. It is
 * valid until the next call. Take them all before the reply. */
bool exchange_interim(struct exchange *exchange, struct str *head);

/* The final reply, or NULL while there is none. It belongs to the exchange, and all of it stays
 * valid until exchange_close. */
struct reply *exchange_reply(struct exchange *exchange);

/* At any time. `wake` is not called again. A fetch that the cache wants carries on. */
void exchange_close(struct exchange *exchange);
