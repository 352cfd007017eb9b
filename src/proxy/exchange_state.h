/* An exchange from the inside. exchange.c is its face to the server, lookup.c decides where the
 * answer is to come from, and conclude.c makes the reply when a fetch has answered. */
#pragma once

#include "fetch/fetch.h"
#include "proxy/compose.h"

struct exchange {
    struct proxy_worker *worker;
    struct site *site;
    struct http_request *request; /* sanitised, unless it is answered here */
    struct peer peer;
    struct resource resource;
    struct http_demands demands;
    double time;

    void (*wake)(void *client);
    void *client;

    struct fetch_waiter waiter;
    bool leads;            /* the fetch is sending this very request */
    const char *forwarded; /* why, as in Cache-Status */
    unsigned joins;        /* of others' fetches, so far */
    size_t interims_taken; /* bytes of the fetch's */

    bool replied;
    struct reply reply;
    struct draft draft;
    struct buffer key;
    struct buffer head;
    struct buffer extra;
    struct buffer text; /* the body of a local reply */
    char key_space[256];
    char extra_space[192];
};

/* Ends the reply and hands it to the server. */
void exchange_send(struct exchange *exchange, const struct cache_status *status);

/* Hands over a reply that is complete. */
void exchange_deliver(struct exchange *exchange);

/* Replies with an error of the proxy's own. `detail` is a token, and `explanation` a phrase. */
void exchange_refuse(struct exchange *exchange, int status, const char *detail,
                     const char *explanation);
void exchange_refuse_for_memory(struct exchange *exchange);

enum company {
    COMPANY_ANY,  /* it may share a fetch with others */
    COMPANY_NONE, /* it neither joins one nor lets its own be joined */
};

/* Replies from the store, or sets the exchange waiting for a fetch. `sibling`, which may be NULL,
 * shows what the URL varies on. */
void exchange_look_up(struct exchange *exchange, enum company company,
                      const struct object *sibling);

/* Sends the request on as it is, past the store. */
void exchange_pass(struct exchange *exchange, const char *forwarded);

/* Replies with a stale object, whose reference it takes over. */
void exchange_serve_stale(struct exchange *exchange, struct object *object,
                          struct cache_status status);

/* Whether an object may stand in for an origin that has failed in this way. */
bool exchange_may_fall_back(const struct exchange *exchange, const struct object *object,
                            bool unreachable, double now);

/* Acts on the fetch's answer: replies, looks up again, or goes on waiting. */
void exchange_conclude(struct exchange *exchange);
