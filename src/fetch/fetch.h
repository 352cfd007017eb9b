/* One request to the origin, and the response on its way to the store and to the clients.
 *
 * A fetch belongs to the cache, not to the client that started it: it runs on the worker that
 * started it for as long as it has a reader or may be stored. Exchanges on any worker wait for it
 * as readers of its stream. fetch.c drives the transfer, fill.c judges the response, keep.c finds
 * room for its body, and fleet.c deals with the Redis tier. */
#pragma once

#include "cache/cache.h"
#include "cache/resource.h"
#include "origin/transfer.h"
#include "store/claim.h"
#include "store/stream.h"

enum fetch_purpose {
    FETCH_PASS,     /* sends a client's request as it is, and stores nothing */
    FETCH_PROBE,    /* sends it as it is too, but the store learns from the response */
    FETCH_FILL,     /* asks for the whole object, whatever range and conditions the client gave */
    FETCH_REFRESH,  /* the same, for a client that has been served stale and does not wait */
    FETCH_PREFETCH, /* the same, for nobody yet */
};

/* What is to become of the body: see fetch/fill.h. A fetch holds its claim in all these states but
 * the first and the last, which are final. */
enum keep_state {
    KEEP_PASSING,   /* it only passes through */
    KEEP_UNDECIDED, /* the head has yet to come */
    KEEP_HOPING,    /* it is kept while the free room lasts, which its length may exceed */
    KEEP_GATHERING, /* it is kept, to be offered to the store when it is whole */
    KEEP_ADMITTED,  /* the store holds the object already, and waits for the body */
    KEEP_STORED,
};

/* Everything is copied or retained. */
struct fetch_order {
    enum fetch_purpose purpose;
    struct site *site;
    struct resource resource;
    const struct http_request *request; /* sanitised */
    const struct peer *peer;            /* NULL for a pre-fetch */
    struct object *previous;            /* what store_find gave for the request, perhaps NULL */
    struct str variant;                 /* the request's, if it is known what the URL varies on */
    bool collapses;                     /* it may join another fetch, and be joined */
    bool partial;                       /* the client wants only a range */
    double time;                        /* of the client's request */
};

/* Written by the fetch's thread before `answered` is set, and constant from then on. */
struct fetch_answer {
    int origin_status;           /* 0 if no response came */
    enum origin_failure failure; /* then why not */
    const char *unstored;        /* why the response is not cacheable, or NULL */

    struct buffer head; /* for the client whose request was sent, and no other */
    int status;         /* that head's; after a 304 it is the stored one */
    int64_t length;     /* negative if unknown */
    bool has_body;

    struct object *confirmed; /* the object whose body the origin has confirmed; none follows */
    struct object *object;    /* the response as it is stored, if it is cacheable */
    bool shareable;           /* that may answer the other waiters */
    bool from_tier;           /* the tier gave `object`, which is also `confirmed` */
};

struct fetch {
    atomic_uint references;
    atomic_bool answered;
    _Atomic enum keep_state keep; /* changed by the fetch's thread alone */
    struct fetch_answer answer;
    struct stream stream;
    struct claim claim;
    struct buffer trailers; /* constant once the stream has ended */

    /* Constant. */
    enum fetch_purpose purpose;
    struct proxy_worker *worker;
    struct site *site;
    struct resource resource;
    struct peer peer;
    bool partial;
    double time;

    /* The worker's own, as are the exchange that started the fetch and the pre-fetcher. */
    struct list link;
    struct http_request *request;
    struct object *previous;
    struct fleet_lookup *lookup; /* see tier/redis/redis_tier.h */
    struct task consulted;
    struct transfer *transfer;
    struct task attention;
    struct event *stall_timer; /* looks for readers that hold the others up */
    struct buffer interims;    /* heads, each ended by an empty line */
    uint64_t received;         /* bytes of the body */
    uint64_t allowance;        /* of those, how many room is made for if no length was declared */
    bool uploaded;             /* the transfer has the whole request */
    bool deserted;             /* it counts among the proxy's `deserted_fetches` */

    char text[]; /* the key and the variant */
};

struct fetch_waiter {
    struct fetch *fetch; /* a reference, or NULL */
    struct stream_reader reader;
    struct task task; /* posted when the fetch has news; initialised by the waiter */
};

enum fetch_result {
    FETCH_STARTED,
    FETCH_JOINED,
    FETCH_OUTDATED, /* the store has changed since `previous` was found: look again */
    FETCH_NO_MEMORY,
};

/* Starts a fetch, or joins one that will do. `waiter`, unless NULL, then waits for it. */
enum fetch_result fetch_start(struct proxy_worker *worker, const struct fetch_order *order,
                              struct fetch_waiter *waiter);

/* For the exchange that started the fetch: as exchange_upload and exchange_upload_end. */
size_t fetch_upload(struct fetch *fetch, struct str bytes);
void fetch_upload_end(struct fetch *fetch);

/* Stops waiting and reading. Harmless if the waiter has no fetch. */
void fetch_leave(struct fetch_waiter *waiter);

/* Cuts every fetch that the worker runs. */
void fetch_abandon_all(struct proxy_worker *worker);

static inline bool fetch_is_answered(const struct fetch *fetch)
{
    return atomic_load_explicit(&fetch->answered, memory_order_acquire);
}

static inline bool fetch_asks_for_whole(const struct fetch *fetch)
{
    return fetch->purpose != FETCH_PASS && fetch->purpose != FETCH_PROBE;
}

/* Whether the body is being kept for the store, or has been stored. */
static inline bool fetch_keeps_body(const struct fetch *fetch)
{
    enum keep_state state = fetch->keep;
    return state != KEEP_PASSING && state != KEEP_UNDECIDED;
}

/* For the files that carry out a fetch, on its worker's thread. */

static inline struct store *fetch_store(const struct fetch *fetch)
{
    return fetch->worker->proxy->store;
}

static inline bool fetch_has_claim(const struct fetch *fetch)
{
    return fetch->keep != KEEP_PASSING && fetch->keep != KEEP_STORED;
}

static inline struct hint fetch_hint(const struct fetch *fetch, double now)
{
    return hints_get(&fetch->worker->proxy->hints, fetch->resource.url.hash, now);
}

static inline void fetch_set_hint(const struct fetch *fetch, struct hint hint, double now)
{
    hints_set(&fetch->worker->proxy->hints, fetch->resource.url.hash, hint, now);
}

/* Removes the object that the response has made obsolete, if there is one. */
void fetch_forget_previous(struct fetch *fetch, double now);
