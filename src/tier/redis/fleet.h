/* What a fleet shares through Redis: responses and leases on fetching them (tier/redis/lookup.h),
 * purges, and request history (tier/redis/recorder.h). docs/fleet.md describes the protocol.
 *
 * All I/O happens on a thread of the tier's own. No call waits for Redis, and whatever goes wrong
 * there is a miss. Unless noted, any thread may call. */
#pragma once

#include "base/address.h"
#include "base/mailbox.h"
#include "base/memory.h"
#include "http/ban.h"
#include "redis/tls.h"

struct fleet;

/* These numbers are stored in Redis. */
enum fleet_scope {
    FLEET_URL = 0,
    FLEET_PREFIX = 1, /* the empty prefix covers everything */
    FLEET_TAG = 2,
};

struct fleet_purge {
    enum fleet_scope scope;
    struct str text; /* a cache key, the start of one, or a tag; a key's scheme does not count */
    bool soft;
    struct ban ban;        /* narrows a prefix */
    bool has_varnish_tags; /* as in http/purge.h; there may then be several, one a line */
};

/* A request that another node has served. */
struct fleet_request {
    struct str key;
    struct str variant;
    double time; /* by clock_now */
};

/* Called on the tier's thread, with arguments that are borrowed for the call. */
struct fleet_listener {
    /* Another node has purged this. A long URL may come as key_abbreviate gives it. A node that may
     * have missed a purge is told to purge the empty prefix. */
    void (*purged)(void *context, const struct fleet_purge *purge);

    /* No more purges come until memory holds nothing that those so far cover. False if that is so
     * already. Otherwise `done` is posted when it is, unless `stop_waiting` has been called. */
    bool (*must_wait)(void *context, struct task *done);
    void (*stop_waiting)(void *context);

    void (*requested)(void *context, const struct fleet_request *requests, size_t count);
    void *context;
};

struct fleet_settings {
    const char *url;         /* see base/redis_url.h */
    const char *prefix;      /* of every key in Redis; NULL for none */
    double timeout;          /* for progress towards a reply */
    struct address resolver; /* a name server, or zeroed for those of /etc/resolv.conf */
    struct redis_tls_files tls_files;

    /* By clock_now: no purge from before this concerns what the node holds. For an empty node that
     * is now, and for one restored from a snapshot the `heard_until` that was saved with it. */
    double held_since;

    struct memory_account *account; /* for responses that wait to be written */
    size_t queue_limit;             /* the most bytes of those */
    struct fleet_listener listener;
};

/* Copies the settings and starts the thread. A Redis that is out of reach is no error. */
struct fleet *fleet_create(const struct fleet_settings *settings, struct error *error);

/* Gives purges and writes that still wait a moment to get out, then ends the thread. Every lookup
 * must have been ended and every recorder destroyed. Accepts NULL. */
void fleet_destroy(struct fleet *fleet);

/* Passes a purge on to the tier and to the other nodes, and keeps it until Redis has taken it. Call
 * it before purging memory: no lookup that starts later brings back what the purge covers. */
void fleet_purge(struct fleet *fleet, const struct fleet_purge *purge);

/* Each counter's name, and what it counts. */
#define FLEET_COUNTERS(X)                                                                 \
    X(hits, "Lookups that Redis answered with a fresh response")                          \
    X(misses, "Lookups that Redis answered without one")                                  \
    X(bypasses, "Lookups given up because Redis was down, slow or busy")                  \
    X(waits, "Lookups that waited for another node's fetch")                              \
    X(damaged, "Entries, purges and batches of history that could not be read")           \
    X(writes, "Responses written to Redis")                                               \
    X(dropped_writes, "Responses not written because Redis was down, full or behind")     \
    X(purges_sent, "Purges of this node that reached the log")                            \
    X(purges_received, "Purges taken from other nodes")                                   \
    X(flushes, "Times that this node dropped all it held, as it may have missed a purge") \
    X(history_sent, "Requests told to the other nodes")                                   \
    X(history_received, "Requests heard of from other nodes")                             \
    X(history_dropped, "Requests not told to the other nodes for want of room")           \
    X(commands, "Commands sent to Redis")                                                 \
    X(command_errors, "Commands that Redis refused or did not answer")                    \
    X(redirects, "Commands that a cluster sent on to another server")                     \
    X(connection_failures, "Connections to Redis that were refused, broke or timed out")

struct fleet_statistics {
#define FLEET_COUNTER_MEMBER(name, meaning) uint64_t name;
    FLEET_COUNTERS(FLEET_COUNTER_MEMBER)
#undef FLEET_COUNTER_MEMBER

    bool up;                 /* the node is abreast of the purge log, and so uses the tier */
    double heard_until;      /* by clock_now: every purge logged before this has been applied */
    uint64_t purges_waiting; /* this node's, that have not reached the log */
    uint64_t queued_bytes;   /* of responses that wait to be written */
    double history_share;    /* of objects whose requests are told to the other nodes */
};

void fleet_read_statistics(struct fleet *fleet, struct fleet_statistics *statistics);
