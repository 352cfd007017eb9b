/* One client's connection, from accept to close: its turns, its deadline and its ending. What is
 * said on it is a protocol's business. Everything here happens on one worker's thread. */
#pragma once

#include <event2/event_struct.h>
#include <stdatomic.h>

#include "base/list.h"
#include "net/transport.h"
#include "proxy/exchange.h"
#include "server/scheduling.h"

struct front_door;
struct config;
struct tls;

enum server_counter {
#define SERVER_COUNTER(identifier, name, is_gauge, help) SERVER_##identifier,
#include "server/counters.def"
#undef SERVER_COUNTER
    SERVER_COUNTER_COUNT,
};

/* What a connection is waiting for. Each kind has its time-out. */
enum wait_kind {
    WAIT_PROXY,    /* an answer, or room for an upload: the proxy keeps those deadlines */
    WAIT_IDLE,     /* another request */
    WAIT_HEAD,     /* the rest of a PROXY header, a handshake or a request's head */
    WAIT_PROGRESS, /* the client, to send more of a body or to read more */
    WAIT_TUNNEL,   /* a byte in either direction */
    WAIT_DESERTED, /* more of a body, for a client that has closed its side and may be gone */
    WAIT_UNWANTED, /* the end of an HTTP/2 request that has had its whole reply */
    WAIT_LINGER,   /* the client, to close its side */
    WAIT_KINDS,
};

struct wait {
    enum wait_kind kind;
    double since;
};

/* What the workers share. A reload changes it under them. */
struct connection_limits {
    _Atomic double timeouts[WAIT_KINDS];
    atomic_size_t most_open;
    atomic_size_t open;
    struct front_door *door;
};

enum {
    CONNECTIONS_PER_ROUND = SOCKET_CALLS_MOST
};

/* One worker's connections, and what they have in common. */
struct connection_set {
    struct event_base *base;
    struct cache_worker *proxy;
    struct access_log_writer *log;
    struct connection_limits *limits;
    const struct protocol *http1;
    const struct protocol *http2;
    struct config *config; /* as the front door last saw it, or NULL */
    double now;            /* when the current turn began */
    bool draining;
    void (*drained)(struct connection_set *set); /* called when draining has left no member */
    struct list members;
    _Atomic uint64_t counters[SERVER_COUNTER_COUNT];

    struct list ready; /* the members that are due a turn */
    struct event serve_ready;
    struct scheduling scheduling;
    struct buffer held[CONNECTIONS_PER_ROUND];
    char early[CONNECTIONS_PER_ROUND][TRANSPORT_EARLY_BYTES];
    struct socket_ring *ring;
    struct transport_commons commons;
};

struct connection;

struct protocol {
    /* Sets `connection->session`. False without memory. */
    bool (*open)(struct connection *connection);

    /* Does all that can be done now. While the set is draining, it closes the connection as soon
     * as that loses no request. */
    struct wait (*serve)(struct connection *connection);

    /* The wait that `serve` returned has lasted too long. `serve` follows, unless this closes. */
    void (*expire)(struct connection *connection);

    /* Abandons the requests under way and frees the session. */
    void (*close)(struct connection *connection);
};

enum connection_ending {
    ENDING_NONE,
    ENDING_PROMPT, /* send what is left, then close: the client is not expected to send more */

    /* The same, but first wait for the client to close, and discard what it sends meanwhile.
     * Closing on unread input would send a reset, which can destroy a reply on its way. */
    ENDING_LINGER,
    ENDING_RESET,
};

struct connection {
    struct transport transport;
    struct connection_set *set;
    const struct protocol *protocol; /* NULL before one is chosen, and once it has been closed */
    void *session;
    enum connection_ending ending;
    struct wait wait;
    double read_at;
    double lagging_since; /* when its transfer last made more than a trickle of progress */
    double alarm_at;      /* when `alarm` goes off: never after the deadline, and often before */
    struct list ready_link;
    short ready_events;
    struct event readiness;
    struct peer peer;
    bool admitted;
    uint64_t client_key; /* under which it counts against its client's limit, or 0 */
    struct login login;
    struct event alarm;
    struct list link;
};

/* On zeroed memory, once `base` is set. False without memory; free it all the same. */
bool connection_set_init(struct connection_set *set);

/* When it has no members. */
void connection_set_free(struct connection_set *set);

/* Takes over the socket and gives it a first turn. `tls` is NULL for a plain listener. */
void connection_accept(struct connection_set *set, int socket, const struct address *client,
                       struct tls *tls);

/* Asks for a turn soon. Many calls make one turn. */
void connection_wake(struct connection *connection);

/* For a protocol, during a turn. It is closed when the turn ends. */
static inline void connection_end(struct connection *connection, enum connection_ending ending)
{
    connection->ending = MAX(connection->ending, ending);
}

/* Closes a connection that has long been waiting for its client. False if it finds none. */
bool connection_set_evict(struct connection_set *set);

/* Has each connection close once its requests are answered. */
void connection_set_drain(struct connection_set *set);

/* Closes every connection now. */
void connection_set_cut(struct connection_set *set);

static inline void connection_set_count(struct connection_set *set, enum server_counter counter)
{
    atomic_fetch_add_explicit(&set->counters[counter], 1, memory_order_relaxed);
}

/* When a wait runs out. */
static inline double wait_deadline(const struct connection_set *set, struct wait wait)
{
    return wait.since +
           atomic_load_explicit(&set->limits->timeouts[wait.kind], memory_order_relaxed);
}
