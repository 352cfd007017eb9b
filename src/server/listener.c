#include "server/listener.h"

#include <errno.h>
#include <event2/event.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "server/front_door.h"

enum {
    BACKLOG = 65535, /* the kernel lowers it to net.core.somaxconn */
    ACCEPTS_PER_TURN = 32,
    SECONDS_BETWEEN_WARNINGS = 60,
};

/* Without a descriptor to spare, clients wait this long in the backlog before another try. */
static const double PAUSE_SECONDS = 0.05;

static bool socket_enable(int socket, int level, int option)
{
    return setsockopt(socket, level, option, &(int){1}, sizeof(int)) == 0;
}

/* The first socket asks to share its port only once it has bound it, so that its bind fails
 * instead of joining some other process's group. Accepted sockets inherit the options. */
static bool socket_listen(int socket, struct address *address, bool first)
{
    return (address->any.sa_family != AF_INET6 ||
            socket_enable(socket, IPPROTO_IPV6, IPV6_V6ONLY)) &&
           socket_enable(socket, SOL_SOCKET, SO_REUSEADDR) &&
           socket_enable(socket, SOL_SOCKET, SO_KEEPALIVE) &&
           socket_enable(socket, IPPROTO_TCP, TCP_NODELAY) &&
           (first || socket_enable(socket, SOL_SOCKET, SO_REUSEPORT)) &&
           bind(socket, &address->any, address_length(address)) == 0 &&
           socket_enable(socket, SOL_SOCKET, SO_REUSEPORT) && listen(socket, BACKLOG) == 0 &&
           getsockname(socket, &address->any, &(socklen_t){sizeof *address}) == 0;
}

bool listener_bind(struct address *address, int *sockets, size_t count, struct error *error)
{
    for (size_t i = 0; i < count; i++) {
        sockets[i] = socket(address->any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
        if (sockets[i] >= 0 && socket_listen(sockets[i], address, i == 0))
            continue;
        const char *reason = strerror(errno);
        for (size_t opened = 0; opened <= i; opened++)
            if (sockets[opened] >= 0)
                close(sockets[opened]);
        char text[ADDRESS_TEXT_SIZE];
        return error_set(error, "cannot listen on %s: %s", address_format(address, text).ptr,
                         reason);
    }
    return true;
}

static void listener_warn(struct listener *listener, const char *reason)
{
    double now = clock_now();
    if (now - listener->warned_at < SECONDS_BETWEEN_WARNINGS)
        return;
    listener->warned_at = now;
    log_warning("cannot accept more clients: %s", reason);
}

static void listener_turn_away(struct listener *listener, int socket)
{
    listener_warn(listener, "max_connections are open and busy");
    connection_set_count(listener->set, SERVER_REFUSED);
    if (!listener->tls)
        front_door_send_refusal(socket, (struct http_refusal){503, "too many connections"});
    close(socket);
}

/* False, with errno set, if it accepted nobody. */
static bool listener_accept(struct listener *listener)
{
    struct address client;
    int socket = accept4(listener->socket, &client.any, &(socklen_t){sizeof client},
                         SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (socket < 0)
        return false;
    struct connection_set *set = listener->set;
    if (set->limits->open < set->limits->most_open || connection_set_evict(set))
        connection_accept(set, socket, &client, listener->tls);
    else
        listener_turn_away(listener, socket);
    return true;
}

static void listener_on_readiness(UNUSED evutil_socket_t socket, UNUSED short events,
                                  void *argument)
{
    struct listener *listener = argument;
    int accepted = 0;
    while (accepted < ACCEPTS_PER_TURN && listener_accept(listener))
        accepted++;

    /* accept reports a shortage even when nobody waits, so only a first failure is a client's. */
    int error = errno;
    bool starved = error == EMFILE || error == ENFILE || error == ENOBUFS || error == ENOMEM;
    if (accepted > 0 || !starved)
        return;
    listener_warn(listener, strerror(error));
    struct timeval pause = clock_timeval(PAUSE_SECONDS);
    if (!connection_set_evict(listener->set) && event_add(&listener->pause, &pause) == 0)
        event_del(&listener->readiness);
}

static void listener_resume(UNUSED evutil_socket_t none, UNUSED short events, void *argument)
{
    struct listener *listener = argument;
    struct timeval pause = clock_timeval(PAUSE_SECONDS);
    if (event_add(&listener->readiness, NULL) != 0)
        event_add(&listener->pause, &pause);
}

bool listener_start(struct listener *listener, int socket, struct tls *tls,
                    struct connection_set *set)
{
    *listener = (struct listener){.socket = socket, .tls = tls, .set = set};
    event_assign(&listener->pause, set->base, -1, 0, listener_resume, listener);
    event_assign(&listener->readiness, set->base, socket, EV_READ | EV_PERSIST,
                 listener_on_readiness, listener);
    return event_add(&listener->readiness, NULL) == 0;
}

void listener_stop(struct listener *listener)
{
    event_del(&listener->readiness);
    event_del(&listener->pause);
    for (int i = 0; i < SOMAXCONN && listener_accept(listener); i++)
        continue;
    shutdown(listener->socket, SHUT_RDWR);
}
