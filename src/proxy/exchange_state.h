/* An exchange from the inside. exchange.c is its face to the server, lookup.c decides where the
 * answer is to come from, relay.c makes the reply when a fetch has answered, recode.c finds its
 * coding, and deliver.c hands replies over. Each calls only those that follow it. */
#pragma once

#include "compress/conversion.h"
#include "fetch/waiter.h"
#include "proxy/compose.h"
#include "rules/expansion.h"
#include "rules/stale.h"
#include "store/purger.h"

/* How far an exchange has got in finding a coding for one response: see recode.h. */
struct recoding {
    const struct object *object; /* only compared */
    struct conversion_client client;
    enum http_coding coding; /* that the conversion makes */
    bool cannot_encode;
    bool cannot_decode;
};

struct exchange {
    struct cache_worker *worker;
    struct site *site;

    /* The whole request is sanitised, unless it is answered here, and decides the reply's coding,
     * range and conditions. The other selects and fills: it may lack what the cache is not to see.
     */
    struct http_request *whole_request;
    struct http_request *request;

    struct peer peer;
    struct origin_pin *pin; /* NULL unless the client is logged in */
    struct http_url url;    /* as it was asked for */
    struct resource resource;
    struct http_demands demands;
    double time;
    struct watched watched;
    struct buffer hints; /* the head of a 103 */
    bool is_hinted;      /* that has been looked for */

    void (*wake)(void *client);
    void *client;

    struct purge_job *purge_job; /* while a purge is under way; it posts the waiter's task */

    struct fetch_waiter waiter;
    bool leads;            /* it has started the fetch that it waits for */
    bool needs_cookies;    /* a fetch without them did not bring what it can use */
    const char *forwarded; /* why, as in Cache-Status */
    unsigned joins;        /* of others' fetches, so far */
    size_t interims_taken; /* bytes of the fetch's */

    struct recoding recoding;
    bool needs_own_coding; /* what serves every other Accept-Encoding is of no use to it */

    bool replied;
    struct reply reply;
    struct draft draft;
    struct buffer key;
    struct buffer head;
    struct buffer extra;
    struct buffer text;   /* the body of a local reply, or the head of a rewritten one */
    struct buffer edited; /* the head after the route's rules */
    char key_space[256];
    char extra_space[192];
};

/* The route whose rules apply to the reply. */
static inline const struct route *exchange_rules(const struct exchange *exchange)
{
    const struct route *route = exchange->resource.route;
    return route ? route : exchange->site->config->top_level;
}

static inline struct request_context exchange_context(const struct exchange *exchange)
{
    return (struct request_context){exchange->site->config, exchange_rules(exchange),
                                    exchange->whole_request, &exchange->peer, exchange->url};
}

/* Whether an object may stand in for an origin that has answered with this error, or with 0 not at
 * all. */
static inline bool exchange_may_fall_back(const struct exchange *exchange,
                                          const struct object *object, int status, double now)
{
    return route_falls_back(exchange->resource.route, status, &object->freshness,
                            object_age(object, now), &exchange->demands);
}
