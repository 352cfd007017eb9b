#include "origin/http1/driver.h"

#include <stdlib.h>

#include "base/clock.h"
#include "origin/http1/pool.h"
#include "origin/http1/turn.h"

enum {
    ROUND = SOCKET_CALLS_MOST
};

struct http1_driver {
    struct driver driver;
    struct pool pool;
    struct socket_ring *ring;
    struct buffer held[ROUND];
    char early[ROUND][TRANSPORT_EARLY_BYTES];
    struct origin_connections set;
};

/* Begins the turns of the first few ready connections, and returns how many. */
static size_t begin_round(struct http1_driver *driver, struct origin_connection **round)
{
    struct socket_call reads[ROUND];
    size_t count = 0;
    for (struct list *link; count < ROUND && (link = list_pop(&driver->set.ready)); count++) {
        struct origin_connection *connection = round[count] =
            CONTAINER_OF(link, struct origin_connection, ready_link);
        transport_begin_turn(&connection->transport, connection->ready_events);
        connection->ready_events = 0;
        reads[count] = turn_begins_with_read(connection)
                           ? transport_plan_read(&connection->transport, driver->early[count])
                           : (struct socket_call){0};
    }
    socket_calls_receive(driver->ring, reads, count);
    for (size_t i = 0; i < count; i++)
        if (reads[i].size)
            transport_finish_read(&round[i]->transport, &reads[i]);
    return count;
}

/* Returns the call that is to send the last of the turn's output, which waits in `held`. */
static struct socket_call play_turn(struct origin_connection *connection, struct buffer *held)
{
    struct transport *transport = &connection->transport;
    turn_play(connection, clock_now());
    if (connection->phase == CONNECTION_CLOSING) {
        transport_flush(transport);
        origin_connection_destroy(connection);
        return (struct socket_call){0};
    }
    transport_hold_output(transport, held);
    transport_end_turn(transport);
    if (transport->failed)
        origin_connection_wake(connection);
    return transport_plan_send(transport, held);
}

/* As with clients' connections, a round makes all its reads in one system call, then does all its
 * work, and then makes all its writes in another. */
static void serve_ready(UNUSED evutil_socket_t none, UNUSED short events, void *argument)
{
    struct http1_driver *driver = argument;
    struct origin_connection *round[ROUND];
    struct socket_call sends[ROUND];
    driver->set.in_round = true;
    for (size_t count; (count = begin_round(driver, round));) {
        for (size_t i = 0; i < count; i++)
            sends[i] = play_turn(round[i], &driver->held[i]);
        socket_calls_send(driver->ring, sends, count);
        for (size_t i = 0; i < count; i++)
            if (sends[i].size &&
                !transport_finish_send(&round[i]->transport, &driver->held[i], &sends[i]))
                origin_connection_wake(round[i]);
    }
    driver->set.in_round = false;
}

static bool driver_start(struct driver *base, struct attempt *attempt)
{
    struct http1_driver *driver = CONTAINER_OF(base, struct http1_driver, driver);
    struct origin_connection *connection = pool_take(&driver->pool, attempt);
    if (!connection)
        return false;
    /* A request that gets only one chance looks for a close that the loop has yet to hear of. */
    if (attempt->reused && (attempt->request.body_length || !attempt_is_repeatable(attempt)))
        connection->ready_events |= EV_READ;
    origin_connection_wake(connection);
    return true;
}

static void driver_update(struct attempt *attempt)
{
    if (!attempt->paused || attempt->upload.waiting.len || attempt->response.status == 101)
        origin_connection_wake(attempt->carrier);
}

static size_t driver_send(struct attempt *attempt, struct str bytes)
{
    return turn_send(attempt->carrier, bytes);
}

static void driver_abandon(struct attempt *attempt)
{
    pool_discard(attempt->carrier);
}

static void driver_destroy(struct driver *base)
{
    struct http1_driver *driver = CONTAINER_OF(base, struct http1_driver, driver);
    pool_finish(&driver->pool);
    origin_tls_finish(&driver->set.tls);
    transport_commons_free(&driver->set.commons);
    if (driver->set.serve_ready)
        event_free(driver->set.serve_ready);
    for (size_t i = 0; i < ROUND; i++)
        buffer_free(&driver->held[i]);
    socket_ring_destroy(driver->ring);
    free(driver);
}

struct driver *http1_driver_create(struct event_base *base, size_t most_idle)
{
    struct http1_driver *driver = calloc(1, sizeof *driver);
    if (!driver)
        return NULL;
    driver->driver =
        (struct driver){driver_start, driver_update, driver_send, driver_abandon, driver_destroy};
    driver->ring = socket_ring_create();
    struct origin_connections *set = &driver->set;
    set->base = base;
    set->serve_ready = event_new(base, -1, 0, serve_ready, driver);
    list_init(&set->members);
    list_init(&set->ready);
    origin_tls_init(&set->tls);
    pool_init(&driver->pool, set, most_idle);
    if (set->serve_ready && transport_commons_init(&set->commons))
        return &driver->driver;
    driver_destroy(&driver->driver);
    return NULL;
}
