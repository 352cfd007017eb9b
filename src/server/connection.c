#include "server/connection.h"

#include <event2/event.h>
#include <math.h>
#include <openssl/ssl.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/clock.h"
#include "config/config.h"
#include "server/front_door.h"
#include "server/tls.h"

/* Lingering ends after this much silence, or at the WAIT_LINGER time-out. */
static const double LINGER_SILENCE = 2;

/* A request under way loses its connection to a newcomer only after this long with no more than
 * a trickle of progress. */
static const double EVICTABLE_STALL = 5;

enum {
    TRICKLE_BYTES = 2048,
    EVICTION_SAMPLE = 64,
};

static void connection_close_protocol(struct connection *connection)
{
    if (connection->protocol)
        connection->protocol->close(connection);
    connection->protocol = NULL;
}

static void connection_destroy(struct connection *connection, bool reset)
{
    struct connection_set *set = connection->set;
    connection_close_protocol(connection);
    login_end(&connection->login);
    event_del(&connection->readiness);
    event_del(&connection->alarm);
    atomic_fetch_sub_explicit(&set->counters[SERVER_OPEN], 1, memory_order_relaxed);
    atomic_fetch_sub_explicit(&set->limits->open, 1, memory_order_relaxed);
    front_door_release(connection);
    transport_close(&connection->transport, reset);
    list_remove(&connection->link);
    list_remove(&connection->ready_link);
    free(connection);
    if (set->draining && list_is_empty(&set->members))
        set->drained(set);
}

/* Outside a turn. A reset tells the client that what it was receiving is not whole. */
static void connection_cut(struct connection *connection)
{
    enum wait_kind kind = connection->wait.kind;
    connection_destroy(connection, kind != WAIT_IDLE && kind != WAIT_HEAD && kind != WAIT_LINGER);
}

/* NULL until the handshake is complete. */
static const struct protocol *connection_negotiate(struct connection *connection)
{
    struct transport *transport = &connection->transport;
    if (!transport_handshake(transport)) {
        if (transport->failed)
            connection_set_count(connection->set, SERVER_FAILED_HANDSHAKES);
        return NULL;
    }
    connection_set_count(connection->set, SERVER_HANDSHAKES);
    if (tls_is_resumed(transport->ssl))
        connection_set_count(connection->set, SERVER_RESUMED);
    return tls_chose_http2(transport->ssl) ? connection->set->http2 : connection->set->http1;
}

/* NULL until enough has arrived to tell HTTP/2's preface from a request line. */
static const struct protocol *connection_sniff(struct connection *connection)
{
    const struct str preface = STR("PRI * HTTP/2.0");
    struct transport *transport = &connection->transport;
    while (transport_read(transport)) {
        if (str_starts_with(transport->input, preface))
            return connection->set->http2;
        if (!str_starts_with(preface, transport->input))
            return connection->set->http1;
    }
    return NULL;
}

static void connection_choose_protocol(struct connection *connection)
{
    const struct protocol *protocol = NULL;
    if (front_door_admit(connection))
        protocol = connection->transport.ssl ? connection_negotiate(connection)
                                             : connection_sniff(connection);
    if (!protocol) {
        if (connection->transport.ended || connection->set->draining)
            connection_end(connection, ENDING_PROMPT);
    } else if (protocol->open(connection)) {
        connection->protocol = protocol;
    } else {
        connection_end(connection, ENDING_RESET);
    }
}

/* Takes the ending as far as it can go. True when the socket can be closed. */
static bool connection_finish(struct connection *connection)
{
    struct transport *transport = &connection->transport;
    connection_close_protocol(connection);
    if (connection->ending == ENDING_RESET)
        return true;
    transport_end_tls(transport);
    bool flushed = transport_flush(transport);
    if (connection->ending == ENDING_PROMPT)
        return flushed;

    do
        transport->input = (struct str){0};
    while (transport_read(transport));
    if (flushed && connection->wait.kind != WAIT_LINGER) {
        shutdown(transport->socket, SHUT_WR);
        connection->wait = (struct wait){WAIT_LINGER, connection->set->now};
    }
    return flushed && transport->ended;
}

static double connection_deadline(const struct connection *connection)
{
    double deadline = wait_deadline(connection->set, connection->wait);
    if (connection->wait.kind != WAIT_LINGER)
        return deadline;
    return MIN(deadline, MAX(connection->wait.since, connection->read_at) + LINGER_SILENCE);
}

static bool connection_is_blocked(const struct connection *connection)
{
    return !connection->transport.writable;
}

static void connection_expire(struct connection *connection)
{
    struct connection_set *set = connection->set;
    enum wait_kind kind = connection->wait.kind;
    if (connection_is_blocked(connection)) {
        connection->wait.since = set->now - transport_silence(&connection->transport);
        if (set->now < connection_deadline(connection))
            return;
        connection_end(connection, ENDING_RESET);
    } else if (connection->protocol) {
        connection->protocol->expire(connection);
    } else {
        connection->ending = ENDING_PROMPT;
    }
    if (kind == WAIT_HEAD || kind == WAIT_PROGRESS)
        connection_set_count(set, SERVER_TIMED_OUT);
}

/* A deadline that moves later, as it does with every request, leaves the alarm alone. The alarm
 * then goes off early and is set again: once a time-out, instead of once a request. */
static bool connection_set_alarm(struct connection *connection)
{
    double now = connection->set->now;
    double due = connection->transport.allowance == 0 ? now : connection_deadline(connection);
    if (due >= connection->alarm_at)
        return true;
    connection->alarm_at = due;
    struct timeval delay = clock_timeval(due - now);
    return event_add(&connection->alarm, &delay) == 0;
}

/* While the socket is full, that is what the connection waits for, whatever the protocol says. */
static void connection_note_wait(struct connection *connection, struct wait before)
{
    struct transport *transport = &connection->transport;
    double now = connection->set->now;
    if (transport->has_read)
        connection->read_at = now;
    if (before.kind != WAIT_PROGRESS || transport->moved >= TRICKLE_BYTES) {
        connection->lagging_since = now;
        transport->moved = 0;
    }
    if (connection_is_blocked(connection)) {
        bool moved = transport->has_written || transport->has_read || before.kind != WAIT_PROGRESS;
        connection->wait = (struct wait){WAIT_PROGRESS, moved ? now : before.since};
    }
}

/* All of a turn but its beginning. With `held`, the last of the output may be left there. False
 * if the connection is gone. */
static bool connection_play_turn(struct connection *connection, struct buffer *held)
{
    struct transport *transport = &connection->transport;
    struct wait before = connection->wait;
    if (!connection->protocol && !connection->ending)
        connection_choose_protocol(connection);
    if (connection->protocol && !connection->ending)
        connection->wait = connection->protocol->serve(connection);
    bool finished = connection->ending && connection_finish(connection);
    if (held && !connection->ending)
        transport_hold_output(transport, held);
    transport_end_turn(transport);
    connection_note_wait(connection, before);
    bool reply_is_due = connection->wait.kind == WAIT_PROXY && before.kind != WAIT_PROXY;
    if (!finished && !reply_is_due)
        transport_check_reset(transport);

    if (!finished && !transport->failed && connection_set_alarm(connection))
        return true;
    if (held)
        buffer_clear(held);
    connection_destroy(connection, !finished || connection->ending == ENDING_RESET);
    return false;
}

static void connection_take_turn(struct connection *connection, short events)
{
    connection->set->now = clock_now();
    transport_begin_turn(&connection->transport, events);
    if ((events & EV_TIMEOUT) && connection->set->now >= connection_deadline(connection))
        connection_expire(connection);
    connection_play_turn(connection, NULL);
}

/* Begins the turns of the first few ready connections, and returns how many. */
static size_t connection_set_begin_round(struct connection_set *set, struct connection **round)
{
    struct socket_call reads[CONNECTIONS_PER_ROUND];
    size_t count = 0;
    for (; count < CONNECTIONS_PER_ROUND && !list_is_empty(&set->ready); count++) {
        struct connection *connection =
            CONTAINER_OF(set->ready.next, struct connection, ready_link);
        list_remove(&connection->ready_link);
        round[count] = connection;
        transport_begin_turn(&connection->transport, connection->ready_events);
        connection->ready_events = 0;
        reads[count] = connection->wait.kind == WAIT_IDLE
                           ? transport_plan_read(&connection->transport, set->early[count])
                           : (struct socket_call){0};
    }
    socket_calls_receive(set->ring, reads, count);
    for (size_t i = 0; i < count; i++)
        if (reads[i].size)
            transport_finish_read(&round[i]->transport, &reads[i]);
    return count;
}

/* A connection that has been destroyed is NULL in `round`. */
static void connection_set_end_round(struct connection_set *set, struct connection **round,
                                     size_t count)
{
    struct socket_call sends[CONNECTIONS_PER_ROUND];
    for (size_t i = 0; i < count; i++)
        sends[i] = round[i] && set->held[i].len
                       ? transport_plan_send(&round[i]->transport, &set->held[i])
                       : (struct socket_call){0};
    socket_calls_send(set->ring, sends, count);
    for (size_t i = 0; i < count; i++)
        if (round[i] && sends[i].size &&
            !transport_finish_send(&round[i]->transport, &set->held[i], &sends[i]))
            connection_wake(round[i]);
}

/* A round does all its reads in one system call, then all its work, then all its writes in another.
 * A system call drives much of the proxy's code and data out of the processor's caches, and on some
 * machines empties the TLB, so work that is done back to back costs about half as much. */
static void connection_set_serve_ready(UNUSED evutil_socket_t none, UNUSED short events,
                                       void *argument)
{
    struct connection_set *set = argument;
    struct connection *round[CONNECTIONS_PER_ROUND];
    for (size_t count; (count = connection_set_begin_round(set, round));) {
        for (size_t i = 0; i < count; i++) {
            set->now = clock_now();
            if (!connection_play_turn(round[i], &set->held[i]))
                round[i] = NULL;
        }
        connection_set_end_round(set, round, count);
        scheduling_count(&set->scheduling, count);
    }
}

void connection_wake(struct connection *connection)
{
    struct connection_set *set = connection->set;
    if (list_is_empty(&set->ready))
        event_active(&set->serve_ready, 0, 0);
    if (list_is_empty(&connection->ready_link))
        list_append(&set->ready, &connection->ready_link);
}

static void connection_on_readiness(UNUSED evutil_socket_t socket, short events, void *argument)
{
    struct connection *connection = argument;
    connection->ready_events = (short)(connection->ready_events | events);
    connection_wake(connection);
}

static void connection_on_alarm(UNUSED evutil_socket_t none, short events, void *argument)
{
    struct connection *connection = argument;
    connection->alarm_at = INFINITY;
    connection_take_turn(connection, events);
}

bool connection_set_init(struct connection_set *set)
{
    list_init(&set->members);
    list_init(&set->ready);
    event_assign(&set->serve_ready, set->base, -1, 0, connection_set_serve_ready, set);
    scheduling_init(&set->scheduling, set->base);
    set->ring = socket_ring_create();
    page_pipe_open(&set->commons.pages);
    return transport_commons_init(&set->commons);
}

void connection_set_free(struct connection_set *set)
{
    for (size_t i = 0; i < CONNECTIONS_PER_ROUND; i++)
        buffer_free(&set->held[i]);
    config_unref(set->config);
    scheduling_free(&set->scheduling);
    socket_ring_destroy(set->ring);
    transport_commons_free(&set->commons);
}

void connection_accept(struct connection_set *set, int socket, const struct address *client,
                       struct tls *tls)
{
    struct connection *connection = calloc(1, sizeof *connection);
    SSL *ssl = tls ? tls_accept(tls) : NULL;
    if (!connection || (tls && !ssl) ||
        !transport_open(&connection->transport, socket, ssl, &set->commons)) {
        SSL_free(ssl);
        free(connection);
        close(socket);
        return;
    }
    connection->set = set;
    connection->peer = (struct peer){.address = *client, .tls = tls != NULL};
    connection->wait = (struct wait){WAIT_HEAD, clock_now()};
    connection->alarm_at = INFINITY;
    list_init(&connection->ready_link);
    list_append(&set->members, &connection->link);
    connection_set_count(set, SERVER_ACCEPTED);
    connection_set_count(set, SERVER_OPEN);
    atomic_fetch_add_explicit(&set->limits->open, 1, memory_order_relaxed);

    event_assign(&connection->alarm, set->base, -1, 0, connection_on_alarm, connection);
    event_assign(&connection->readiness, set->base, socket,
                 EV_READ | EV_WRITE | EV_CLOSED | EV_ET | EV_PERSIST, connection_on_readiness,
                 connection);
    if (event_add(&connection->readiness, NULL) == 0)
        connection_take_turn(connection, EV_READ | EV_WRITE);
    else
        connection_destroy(connection, true);
}

static bool connection_is_evictable(const struct connection *connection, double now)
{
    if (connection->ready_events & EV_READ)
        return false;
    switch (connection->wait.kind) {
    case WAIT_IDLE:
    case WAIT_HEAD:
    case WAIT_LINGER:
        return true;
    case WAIT_PROGRESS:
        return now - connection->lagging_since > EVICTABLE_STALL &&
               transport_silence(&connection->transport) > EVICTABLE_STALL;
    default:
        return false;
    }
}

/* Samples the members in rotation, which spares requests the upkeep of a list in order of use. */
bool connection_set_evict(struct connection_set *set)
{
    set->now = clock_now();
    struct connection *victim = NULL;
    uint64_t sample = MIN(set->counters[SERVER_OPEN], EVICTION_SAMPLE);
    for (uint64_t i = 0; i < sample; i++) {
        struct list *link = list_pop(&set->members);
        list_append(&set->members, link);
        struct connection *candidate = CONTAINER_OF(link, struct connection, link);
        if ((!victim || candidate->wait.since < victim->wait.since) &&
            connection_is_evictable(candidate, set->now))
            victim = candidate;
    }
    if (!victim)
        return false;
    connection_set_count(set, SERVER_EVICTED);
    connection_cut(victim);
    return true;
}

void connection_set_drain(struct connection_set *set)
{
    set->draining = true;
    if (list_is_empty(&set->members))
        set->drained(set);
    /* As if readable, so that a request that has only just arrived is served. */
    LIST_EACH (link, &set->members)
        connection_take_turn(CONTAINER_OF(link, struct connection, link), EV_READ);
}

void connection_set_cut(struct connection_set *set)
{
    set->now = clock_now();
    LIST_EACH (link, &set->members)
        connection_cut(CONTAINER_OF(link, struct connection, link));
}
