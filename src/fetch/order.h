/* What a fetch is asked to do, and what it answers. */
#pragma once

#include "cache/cache.h"
#include "cache/resource.h"
#include "origin/pin.h"
#include "rules/peer.h"

enum fetch_purpose {
    FETCH_PASS,     /* sends a client's request as it is, and stores nothing */
    FETCH_PROBE,    /* sends it as it is too, but the store learns from the response */
    FETCH_FILL,     /* asks for the whole object, whatever range and conditions the client gave */
    FETCH_REFRESH,  /* the same, for a client that has been served stale and does not wait */
    FETCH_PREFETCH, /* the same, for nobody yet */
};

/* A fetch keeps a copy, with copies of or references to all that it points to. */
struct fetch_order {
    enum fetch_purpose purpose;
    struct cache_worker *worker; /* runs it */
    struct site *site;
    struct resource resource;
    const struct http_request *request; /* sanitised */
    struct peer peer;                   /* zeroed for a pre-fetch */
    struct origin_pin *pin;             /* for a pass by a client that is logged in, or NULL */
    bool partial;                       /* the client wants only a range, or the head */
    bool anonymous;                     /* the request's cookies are left out */
    bool own_coding; /* a coded response is to be kept for the request's Accept-Encoding alone */
    bool is_rate_limited;  /* asking the origin counts against the client's rate */
    struct address client; /* the request may have lost the fields that tell this */
    double time;           /* of the client's request */

    /* For a pre-fetch: that of the object that it renews or brings back, and whom to tell of its
     * end. It has `failed` if neither the store nor a client got anything. */
    struct negotiation *negotiation;
    double due; /* clients wait for its head no longer than this */
    void (*ended)(void *context, bool failed);
    void *context;
    bool is_guess;       /* it was set off by another object, and the URL may not even exist */
    double wanted_until; /* what a guess brings is not evicted before this */
};

/* What the lookup found before it ordered a fetch. */
struct fetch_miss {
    struct object *previous;          /* what store_find gave for the request, perhaps NULL */
    struct str variant;               /* the request's, if it is known what the URL varies on */
    bool collapses;                   /* it may join another fetch, and be joined */
    const struct object *passed_over; /* what store_find gave instead, in a coding of no use */
};

struct fetch_answer {
    int origin_status;           /* 0 if no response came */
    enum origin_failure failure; /* then why not */
    double retry_after;   /* above 0 if the origin was not asked, as the client is over its rate */
    const char *unstored; /* why the response is not cacheable, or NULL */

    struct buffer head; /* for the client whose request was sent, and no other */
    int status;         /* that head's; after a 304 it is the stored one */
    int64_t length;     /* negative if unknown */
    bool has_body;

    struct object *confirmed; /* the object whose body the origin has confirmed; none follows */
    struct object *object;    /* the response as it is stored, if it is cacheable */
    bool shareable;           /* that may answer the other waiters */
    bool from_tier;           /* a tier gave `object`, which is also `confirmed` */
};

static inline bool order_asks_for_whole(const struct fetch_order *order)
{
    return order->purpose != FETCH_PASS && order->purpose != FETCH_PROBE;
}

static inline struct store *order_store(const struct fetch_order *order)
{
    return order->worker->cache->store;
}

static inline struct url_note order_note(const struct fetch_order *order, double now)
{
    return url_notes_get(&order->worker->cache->notes, order->resource.url.hash, now);
}

static inline void order_set_note(const struct fetch_order *order, struct url_note note, double now)
{
    url_notes_set(&order->worker->cache->notes, order->resource.url.hash, note, now);
}
