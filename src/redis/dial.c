#include "redis/dial.h"

#include <errno.h>
#include <event2/event.h>
#include <event2/event_struct.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/clock.h"
#include "net/dns.h"

struct dial {
    struct dial_request request;
    struct event step;
    struct dns_query *lookup; /* while the name is being looked up */
    struct dns_answer found;
    size_t tried;
    int socket;
    const char *cause; /* of the last failure */
};

static void dial_close(struct dial *dial)
{
    if (dial->socket >= 0)
        close(dial->socket);
    dial->socket = -1;
}

static void dial_finish(struct dial *dial)
{
    struct dial_request request = dial->request;
    const char *cause = dial->cause;
    int connected = dial->socket;
    dial->socket = -1;
    dial_cancel(dial);
    request.done(request.context, connected, cause);
}

static void on_step(evutil_socket_t socket, short what, void *argument);

/* Has on_step run when the socket's connection has an outcome, or at once if there is no socket. */
static void dial_await(struct dial *dial)
{
    struct timeval timeout = clock_timeval(dial->request.timeout);
    event_assign(&dial->step, dial->request.base, dial->socket, dial->socket < 0 ? 0 : EV_WRITE,
                 on_step, dial);
    if (dial->socket < 0 || event_add(&dial->step, &timeout) != 0)
        event_active(&dial->step, EV_TIMEOUT, 0);
}

static void dial_connect(struct dial *dial, const struct sockaddr *address, socklen_t length)
{
    const int on = 1;
    dial->socket = socket(address->sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (dial->socket < 0 || (connect(dial->socket, address, length) != 0 && errno != EINPROGRESS)) {
        dial->cause = strerror(errno);
        dial_close(dial);
    } else if (address->sa_family != AF_UNIX) {
        setsockopt(dial->socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    }
    dial_await(dial);
}

static void on_step(UNUSED evutil_socket_t socket, short what, void *argument)
{
    struct dial *dial = argument;
    int failure = ETIMEDOUT;
    if (what & EV_WRITE)
        getsockopt(dial->socket, SOL_SOCKET, SO_ERROR, &failure, &(socklen_t){sizeof failure});
    if (dial->socket >= 0 && failure) {
        dial->cause = strerror(failure);
        dial_close(dial);
    }

    if (dial->socket >= 0 || dial->tried == dial->found.count) {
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
    dial_await(dial);
}

struct dial *dial_start(const struct dial_request *request)
{
    const struct redis_endpoint *endpoint = request->endpoint;
    struct dial *dial = malloc(sizeof *dial);
    if (!dial)
        return NULL;
    *dial = (struct dial){.request = *request, .socket = -1, .cause = strerror(ENOMEM)};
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
        dial_await(dial);
    return dial;
}

void dial_cancel(struct dial *dial)
{
    if (!dial)
        return;
    if (dial->lookup)
        dns_query_cancel(dial->lookup);
    event_del(&dial->step);
    dial_close(dial);
    free(dial);
}
