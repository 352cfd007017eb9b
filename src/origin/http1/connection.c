#include "origin/http1/connection.h"

#include <netinet/tcp.h>
#include <openssl/ssl.h>
#include <stdlib.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/clock.h"

/* Seconds of silence after which the kernel probes, and between its probes. */
static const int KEEPALIVE_SECONDS = 60;

/* A Unix socket whose backlog is full refuses at once, where TCP would wait for room. */
static const double REDIAL_SECONDS = 0.005;

void origin_connection_wake(struct origin_connection *connection)
{
    struct origin_connections *set = connection->set;
    if (list_is_empty(&set->ready) && !set->in_round)
        event_active(set->serve_ready, 0, 0);
    if (list_is_empty(&connection->ready_link))
        list_append(&set->ready, &connection->ready_link);
}

/* If this fails for want of memory, the attempt will time out. */
void origin_connection_wake_in(struct origin_connection *connection, double seconds)
{
    struct timeval delay = clock_timeval(seconds);
    event_add(&connection->alarm, &delay);
}

static void on_event(UNUSED evutil_socket_t socket, short events, void *argument)
{
    struct origin_connection *connection = argument;
    connection->ready_events = (short)(connection->ready_events | events);
    connection->transport.moved = 0;
    origin_connection_wake(connection);
}

struct origin_connection *origin_connection_create(struct origin_connections *set,
                                                   const struct attempt *attempt)
{
    size_t identity_size = strlen(attempt->upstream->identity) + 1;
    struct origin_connection *connection = calloc(1, sizeof *connection + identity_size);
    if (!connection)
        return NULL;
    transport_open(&connection->transport, -1, NULL, &set->commons);
    connection->set = set;
    connection->address = attempt->address;
    memcpy(connection->identity, attempt->upstream->identity, identity_size);
    list_init(&connection->ready_link);
    list_init(&connection->group_link);
    list_init(&connection->idle_link);
    list_append(&set->members, &connection->link);
    evtimer_assign(&connection->alarm, set->base, on_event, connection);
    return connection;
}

void origin_connection_destroy(struct origin_connection *connection)
{
    struct transport *transport = &connection->transport;
    if (transport->socket >= 0) {
        event_del(&connection->readiness);
        if (!connection->broken)
            transport_end_tls(transport);
        transport_close(transport, false);
    }
    event_del(&connection->alarm);
    list_remove(&connection->ready_link);
    list_remove(&connection->link);
    free(connection);
}

static int dial_tcp(int socket, const struct address *address)
{
    const int on = 1;
    setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    setsockopt(socket, SOL_SOCKET, SO_KEEPALIVE, &on, sizeof on);
    setsockopt(socket, IPPROTO_TCP, TCP_KEEPIDLE, &KEEPALIVE_SECONDS, sizeof(int));
    setsockopt(socket, IPPROTO_TCP, TCP_KEEPINTVL, &KEEPALIVE_SECONDS, sizeof(int));
    return connect(socket, &address->any, address_length(address));
}

static int dial_unix(int socket, struct str path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    memcpy(address.sun_path, path.ptr, path.len);
    return connect(socket, (struct sockaddr *)&address, sizeof address);
}

/* A socket that has connected or is connecting, or else the error number negated. */
static int dial(const struct origin_url *url, const struct address *address)
{
    int family = url->socket_path.len ? AF_UNIX : address->any.sa_family;
    int made = socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (made < 0)
        return -errno;
    int result = family == AF_UNIX ? dial_unix(made, url->socket_path) : dial_tcp(made, address);
    if (result == 0 || errno == EINPROGRESS)
        return made;
    int failure = errno;
    close(made);
    return -failure;
}

static bool begin_connecting(struct origin_connection *connection, struct error *error)
{
    struct origin_connections *set = connection->set;
    const struct upstream *upstream = connection->attempt->upstream;
    int socket = dial(&upstream->url, &connection->address);
    if (socket == -EAGAIN) {
        origin_connection_wake_in(connection, REDIAL_SECONDS);
        return true;
    }
    if (socket < 0)
        return error_set(error, "cannot connect: %s", strerror(-socket));

    SSL *ssl = upstream->url.tls ? origin_tls_connect(&set->tls, upstream, error) : NULL;
    if (upstream->url.tls && !ssl) {
        close(socket);
        return false;
    }
    event_assign(&connection->readiness, set->base, socket,
                 EV_READ | EV_WRITE | EV_CLOSED | EV_ET | EV_PERSIST, on_event, connection);
    connection->phase = CONNECTION_CONNECTING;
    return (transport_open(&connection->transport, socket, ssl, &set->commons) &&
            event_add(&connection->readiness, NULL) == 0) ||
           error_set(error, "out of memory");
}

static bool finish_connecting(struct origin_connection *connection, struct error *error)
{
    const struct transport *transport = &connection->transport;
    int failure = 0;
    if (getsockopt(transport->socket, SOL_SOCKET, SO_ERROR, &failure, &(socklen_t){sizeof failure}))
        failure = errno;
    connection->phase = transport->ssl ? CONNECTION_HANDSHAKING : CONNECTION_OPEN;
    return !failure || error_set(error, "cannot connect: %s", strerror(failure));
}

static bool shake_hands(struct origin_connection *connection, struct error *error)
{
    struct transport *transport = &connection->transport;
    transport->commons->tls_failure = NULL;
    if (transport_handshake(transport)) {
        connection->phase = CONNECTION_OPEN;
        return true;
    }
    if (!transport->failed && !transport->ended)
        return true;
    const char *fault = origin_tls_certificate_fault(transport->ssl);
    const char *reason = transport->commons->tls_failure;
    if (fault)
        return error_set(error, "its certificate is not trusted: %s", fault);
    return error_set(error, "the TLS handshake failed: %s",
                     reason ? reason : "it closed the connection");
}

bool origin_connection_establish(struct origin_connection *connection, struct error *error)
{
    if (connection->phase == CONNECTION_NEW)
        return begin_connecting(connection, error);
    if (connection->phase == CONNECTION_CONNECTING && connection->transport.writable &&
        !finish_connecting(connection, error))
        return false;
    return connection->phase != CONNECTION_HANDSHAKING || shake_hands(connection, error);
}
