#include "redis/dial.h"

#include <errno.h>
#include <event2/event.h>
#include <event2/event_struct.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/un.h>

#include "base/clock.h"
#include "net/dns.h"

struct dial {
    struct dial_request request;
    struct event step;
    struct dns_query *lookup; /* while the name is being looked up */
    struct dns_answer found;
    size_t tried;
    struct channel channel; /* its socket is -1 between attempts */
    const char *cause;      /* of the last failure */
};

static void dial_abandon_address(struct dial *dial, const char *cause)
{
    dial->cause = cause;
    channel_close(&dial->channel);
}

static void dial_finish(struct dial *dial)
{
    struct dial_request request = dial->request;
    struct channel channel = dial->channel;
    const char *cause = dial->cause;
    dial->channel = CHANNEL_CLOSED;
    dial_cancel(dial);
    request.done(request.context, channel.socket >= 0 ? &channel : NULL, cause);
}

static void on_step(evutil_socket_t socket, short what, void *argument);

/* Has on_step run when the socket is ready for `what`, or at once if there is no socket. */
static void dial_await(struct dial *dial, short what)
{
    int socket = dial->channel.socket;
    struct timeval timeout = clock_timeval(dial->request.timeout);
    event_assign(&dial->step, dial->request.base, socket, (short)(socket < 0 ? 0 : what), on_step,
                 dial);
    if (socket < 0 || event_add(&dial->step, &timeout) != 0)
        event_active(&dial->step, EV_TIMEOUT, 0);
}

static void dial_connect(struct dial *dial, const struct sockaddr *address, socklen_t length)
{
    const int on = 1;
    int made = socket(address->sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    dial->channel.socket = made;
    if (made < 0 || (connect(made, address, length) != 0 && errno != EINPROGRESS))
        dial_abandon_address(dial, strerror(errno));
    else if (address->sa_family != AF_UNIX)
        setsockopt(made, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    dial_await(dial, EV_WRITE);
}

/* The socket has connected, or has failed to. */
static void dial_take_outcome(struct dial *dial, short what)
{
    struct channel *channel = &dial->channel;
    int failure = ETIMEDOUT;
    if (what & EV_WRITE)
        getsockopt(channel->socket, SOL_SOCKET, SO_ERROR, &failure, &(socklen_t){sizeof failure});
    if (!failure && dial->request.tls) {
        channel->ssl = redis_tls_start(dial->request.tls, channel->socket, dial->request.endpoint);
        failure = channel->ssl ? 0 : ENOMEM;
    }
    if (failure)
        dial_abandon_address(dial, strerror(failure));
}

/* True if the handshake goes on at a later step. */
static bool dial_shake_hands(struct dial *dial, short what)
{
    short awaited = channel_shake_hands(&dial->channel);
    if (dial->channel.failure) {
        dial_abandon_address(dial, dial->channel.failure);
    } else if (awaited && !(what & (EV_READ | EV_WRITE))) {
        dial_abandon_address(dial, "no TLS handshake within redis_timeout (is this its tls-port?)");
    } else if (awaited) {
        dial_await(dial, awaited);
        return true;
    }
    return false;
}

static void on_step(UNUSED evutil_socket_t socket, short what, void *argument)
{
    struct dial *dial = argument;
    if (dial->channel.socket >= 0 && !dial->channel.ssl)
        dial_take_outcome(dial, what);
    if (dial->channel.ssl && dial_shake_hands(dial, what))
        return;

    if (dial->channel.socket >= 0 || dial->tried == dial->found.count) {
        dial_finish(dial);
        return;
    }
    struct address *address = &dial->found.addresses[dial->tried++];
    address_set_port(address, dial->request.endpoint->port);
    dial_connect(dial, &address->any, address_length(address));
}

static void on_resolved(void *user, const struct dns_answer *answer)
{
    struct dial *dial = user;
    dial->lookup = NULL;
    dial->found = *answer;
    dial->cause = answer->cause;
    dial_await(dial, 0);
}

struct dial *dial_start(const struct dial_request *request)
{
    const struct redis_endpoint *endpoint = request->endpoint;
    struct dial *dial = malloc(sizeof *dial);
    if (!dial)
        return NULL;
    *dial =
        (struct dial){.request = *request, .channel = CHANNEL_CLOSED, .cause = strerror(ENOMEM)};
    evtimer_assign(&dial->step, request->base, on_step, dial);

    if (!endpoint->port) {
        struct sockaddr_un address = {.sun_family = AF_UNIX};
        memcpy(address.sun_path, endpoint->host, sizeof address.sun_path - 1);
        dial_connect(dial, (const struct sockaddr *)&address, sizeof address);
        return dial;
    }
    dial->found.count = address_parse_host(str_from(endpoint->host), dial->found.addresses);
    if (!dial->found.count)
        dial->lookup =
            dns_query_start(request->base, endpoint->host, request->resolver, on_resolved, dial);
    if (!dial->lookup)
        dial_await(dial, 0);
    return dial;
}

void dial_cancel(struct dial *dial)
{
    if (!dial)
        return;
    if (dial->lookup)
        dns_query_cancel(dial->lookup);
    event_del(&dial->step);
    channel_close(&dial->channel);
    free(dial);
}
