/* Tells the background thread what clients ask for and get, so that it can guess what comes next.
 *
 * Each worker has a queue, whose lock only that thread shares. On a busy site only a sample of the
 * clients is watched, so that the cost stays the same however many requests there are. */
#pragma once

#include <pthread.h>

#include "cache/resource.h"
#include "rules/peer.h"

/* What all workers read. */
struct watch {
    struct task *task; /* posted when a queue is no longer empty; constant, as is the next */
    uint64_t secret;
    atomic_bool learns;      /* there is memory for that */
    atomic_bool guesses;     /* the policy and the price allow it */
    atomic_uint sample_mask; /* a client is watched if its hash has none of these bits */
};

struct watch_queue {
    pthread_mutex_t lock;
    struct buffer observations;

    /* The worker's own: what it has taken in this second, in all and by a hash of the client. */
    double second_ends;
    unsigned taken;
    uint8_t taken_from[256];
};

/* One client's GET. Nothing of it is watched while `is_watched` is false. */
struct watched {
    bool is_watched;
    uint64_t network; /* the client's address; of IPv6, the first half */
    double time;
};

/* What a request says that it is for. */
enum destination {
    DESTINATION_UNKNOWN,
    DESTINATION_PAGE,
    DESTINATION_ASSET,
};

enum observed_text {
    OBSERVED_KEY,
    OBSERVED_AGENT,
    OBSERVED_REFERER,
    OBSERVED_HEAD,        /* of a response that may have a Link, and is not `object` */
    OBSERVED_PLAYLIST,    /* all of one if it is coded, and else its end */
    OBSERVED_PREFERENCES, /* with either of those two: see http/negotiation.h */
    OBSERVED_TEXTS,
};

struct observation {
    uint64_t network;
    double time;           /* of the request */
    struct object *object; /* a reference to the answer if that may be pre-fetched, or NULL */
    double fetch_seconds;  /* what that took */
    bool is_request;       /* or else only the answer to one that has been told of */
    bool is_anonymous;
    bool is_from_cache;
    enum destination destination;
    enum http_coding coding; /* of the playlist */
    struct str texts[OBSERVED_TEXTS];
};

void watch_queue_init(struct watch_queue *queue);
void watch_queue_destroy(struct watch_queue *queue);

static inline bool watch_guesses_on(const struct watch *watch, const struct route *route)
{
    return route->prefetch_related && atomic_load_explicit(&watch->guesses, memory_order_relaxed);
}

static inline bool watch_covers(const struct watch *watch, const struct route *route)
{
    return watch_guesses_on(watch, route) ||
           (route->early_hints && atomic_load_explicit(&watch->learns, memory_order_relaxed));
}

/* Decides whether to watch a request on a route that is covered. */
struct watched watch_choose(const struct watch *watch, struct watch_queue *queue,
                            const struct http_request *request, const struct peer *peer,
                            const struct config *config, double now);

/* Counts one more observation in this second. False if there have been too many. */
bool watch_queue_admits(struct watch_queue *queue, double now);

/* Begins an observation that borrows from both. `request` is as the cache sees it. */
struct observation observation_of(const struct watched *watched, const struct resource *resource,
                                  const struct http_request *request);

/* Adds what the origin said: a stored `object`, or else a `head`. Either may be missing. */
void observation_add_answer(struct observation *observation, struct object *object,
                            struct str head);

/* Copies the observation to the queue, unless that is full, and retains its object. */
void watch_tell(const struct watch *watch, struct watch_queue *queue,
                struct observation observation, const struct http_request *request);

/* From the background thread: moves the queue's observations to the end of `batch`. */
void watch_queue_take(struct watch_queue *queue, struct buffer *batch);

/* Makes `list` an array of the batch's observations, in the order of their requests, and returns
 * how many there are. They borrow from the batch, and the caller releases their objects. */
size_t observations_list(struct str batch, struct buffer *list);
