#include "server/server.h"

#include <event2/event.h>
#include <math.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/check.h"
#include "base/clock.h"
#include "base/log.h"
#include "config/config.h"
#include "server/front_door.h"
#include "server/keyring.h"
#include "server/listener.h"
#include "server/tls.h"
#include "server/worker.h"

enum {
    LONGEST_LINGER_SECONDS = 30,

    /* A client that has left and one that has only stopped sending look alike until something is
     * written to them, which on a quiet event stream may take hours. */
    DESERTED_SECONDS = 2,

    /* Long enough for a client to take in a reply before its upload is stopped. */
    UNWANTED_SECONDS = 1,

    /* Of the descriptors, clients may have three in four once these are set aside. The rest are
     * for connections to origins. */
    DESCRIPTORS_RESERVED = 16,
    DESCRIPTORS_PER_WORKER = 12,
};

static const struct timeval CERTIFICATE_CHECK_PERIOD = {.tv_sec = 1};

/* An address that is listened on. */
struct endpoint {
    struct address address;
    bool tls;
    int *sockets; /* one for each worker */
};

struct server {
    struct connection_limits limits;
    struct config *prepared;
    struct tls *tls;
    struct event *certificate_check;
    struct endpoint *endpoints;
    size_t endpoint_count;
    struct worker **workers; /* each is NULL until the start */
    size_t worker_count;

    struct mailbox *mailbox;
    struct task check_drained;
    struct event *grace;
    double grace_ends_at;
    void (*stopped)(void *argument); /* NULL unless a stop is under way */
    void *stopped_argument;
};

static void server_order(struct server *server, enum worker_phase phase)
{
    for (size_t i = 0; i < server->worker_count; i++)
        if (server->workers[i])
            worker_order(server->workers[i], phase);
}

static void server_check_drained(struct task *task)
{
    struct server *server = CONTAINER_OF(task, struct server, check_drained);
    for (size_t i = 0; i < server->worker_count; i++)
        if (server->workers[i] && !worker_is_drained(server->workers[i]))
            return;
    void (*stopped)(void *argument) = server->stopped;
    server->stopped = NULL;
    event_del(server->grace);
    if (stopped)
        stopped(server->stopped_argument);
}

static void server_end_grace(UNUSED evutil_socket_t none, UNUSED short events, void *argument)
{
    struct server *server = argument;
    size_t open = server->limits.open;
    if (open)
        log_warning("cutting %zu connection%s still open", open, open == 1 ? "" : "s");
    server_order(server, WORKER_CUT);
}

static bool server_bind(struct server *server, struct address_list addresses, bool tls,
                        struct error *error)
{
    for (size_t i = 0; i < addresses.count; i++) {
        struct endpoint endpoint = {addresses.items[i], tls,
                                    calloc(server->worker_count, sizeof(int))};
        if (!endpoint.sockets)
            return error_set(error, "out of memory");
        if (!listener_bind(&endpoint.address, endpoint.sockets, server->worker_count, error)) {
            free(endpoint.sockets);
            return false;
        }
        server->endpoints[server->endpoint_count++] = endpoint;
    }
    return true;
}

static void on_certificate_check(UNUSED evutil_socket_t none, UNUSED short events, void *keyring)
{
    keyring_refresh(keyring);
}

static bool server_create_tls(struct server *server, struct event_base *base, struct error *error)
{
    if (!(server->tls = tls_create(error)))
        return false;
    server->certificate_check =
        event_new(base, -1, EV_PERSIST, on_certificate_check, tls_keyring(server->tls));
    if (!server->certificate_check ||
        event_add(server->certificate_check, &CERTIFICATE_CHECK_PERIOD) != 0)
        return error_set(error, "out of memory");
    return true;
}

static bool server_equip(struct server *server, struct config *config, struct event_base *base,
                         struct error *error)
{
    server->grace_ends_at = INFINITY;
    server->grace = evtimer_new(base, server_end_grace, server);
    server->mailbox = mailbox_create(base);
    server->workers = calloc(config->workers, sizeof(struct worker *));
    server->endpoints =
        calloc(config->listen.count + config->listen_tls.count, sizeof(struct endpoint));
    if (!server->grace || !server->mailbox || !server->workers || !server->endpoints)
        return error_set(error, "out of memory or file descriptors");
    server->worker_count = config->workers;
    task_init(&server->check_drained, server->mailbox, server_check_drained);

    if (!(server->limits.door = front_door_create(error)) ||
        (config->listen_tls.count && !server_create_tls(server, base, error)))
        return false;
    return server_prepare(server, config, error) &&
           server_bind(server, config->listen, false, error) &&
           server_bind(server, config->listen_tls, true, error);
}

struct server *server_create(struct config *config, struct event_base *base, struct error *error)
{
    struct server *server = calloc(1, sizeof *server);
    if (!server) {
        error_set(error, "out of memory");
        return NULL;
    }
    if (!server_equip(server, config, base, error)) {
        server_destroy(server);
        return NULL;
    }
    server_commit(server);
    return server;
}

bool server_check(struct config *config, struct error *error)
{
    if (config->listen_tls.count == 0)
        return true;
    struct tls *tls = tls_create(error);
    bool usable = tls && keyring_prepare(tls_keyring(tls), config, error);
    tls_destroy(tls);
    return usable;
}

static bool server_create_worker(struct server *server, size_t index,
                                 const struct worker_setup *setup, struct error *error)
{
    struct worker *worker = server->workers[index] = worker_create(setup, error);
    for (size_t i = 0; worker && i < server->endpoint_count; i++) {
        const struct endpoint *endpoint = &server->endpoints[i];
        if (!worker_listen(worker, endpoint->sockets[index], endpoint->tls ? server->tls : NULL,
                           error))
            return false;
    }
    return worker != NULL;
}

bool server_start(struct server *server, struct proxy *proxy, struct access_log *log,
                  struct error *error)
{
    const struct worker_setup setup = {
        .proxy = proxy,
        .log = log,
        .limits = &server->limits,
        .on_drained = &server->check_drained,
        .most_listeners = server->endpoint_count,
    };
    for (size_t i = 0; i < server->worker_count; i++)
        if (!server_create_worker(server, i, &setup, error))
            return false;
    for (size_t i = 0; i < server->worker_count; i++)
        if (!worker_start(server->workers[i], error))
            return false;
    return true;
}

bool server_prepare(struct server *server, struct config *config, struct error *error)
{
    config_unref(server->prepared);
    server->prepared = NULL;
    if (server->tls && config->certificate_count == 0)
        return error_set(error, "the TLS listeners stay until a restart, and need a certificate");
    if (server->tls && !keyring_prepare(tls_keyring(server->tls), config, error))
        return false;
    server->prepared = config_ref(config);
    return true;
}

static size_t server_connections_allowed(const struct server *server)
{
    struct rlimit descriptors;
    if (getrlimit(RLIMIT_NOFILE, &descriptors) != 0)
        return SIZE_MAX;
    size_t reserved = DESCRIPTORS_RESERVED + server->worker_count * DESCRIPTORS_PER_WORKER;
    size_t spare = descriptors.rlim_cur - MIN(reserved, descriptors.rlim_cur / 2);
    return spare - spare / 4;
}

void server_commit(struct server *server)
{
    const struct config *config = server->prepared;
    CHECK(config);
    struct connection_limits *limits = &server->limits;
    limits->most_open =
        config->max_connections ? config->max_connections : server_connections_allowed(server);
    limits->timeouts[WAIT_PROXY] = INFINITY;
    limits->timeouts[WAIT_IDLE] = config->idle_timeout;
    limits->timeouts[WAIT_HEAD] = config->head_timeout;
    limits->timeouts[WAIT_PROGRESS] = config->client_timeout;
    limits->timeouts[WAIT_TUNNEL] = config->tunnel_timeout;
    limits->timeouts[WAIT_DESERTED] = DESERTED_SECONDS;
    limits->timeouts[WAIT_UNWANTED] = UNWANTED_SECONDS;
    limits->timeouts[WAIT_LINGER] = LONGEST_LINGER_SECONDS;
    front_door_configure(limits->door, server->prepared);
    if (server->tls)
        keyring_commit(tls_keyring(server->tls));
    config_unref(server->prepared);
    server->prepared = NULL;
}

void server_stop(struct server *server, double grace, void (*stopped)(void *argument),
                 void *argument)
{
    server->stopped = stopped;
    server->stopped_argument = argument;
    server_order(server, WORKER_DRAINING);
    task_post(&server->check_drained);

    double now = clock_now();
    server->grace_ends_at = MIN(server->grace_ends_at, now + grace);
    struct timeval delay = clock_timeval(server->grace_ends_at - now);
    if (event_add(server->grace, &delay) != 0)
        server_order(server, WORKER_CUT);
}

static void server_destroy_workers(struct server *server)
{
    server_order(server, WORKER_CUT);
    for (size_t i = 0; i < server->worker_count && server->workers[i]; i++)
        worker_join(server->workers[i]);
    for (size_t i = 0; i < server->worker_count && server->workers[i]; i++)
        worker_destroy(server->workers[i]);
    free(server->workers);
}

void server_destroy(struct server *server)
{
    if (!server)
        return;
    server_destroy_workers(server);
    for (size_t i = 0; i < server->endpoint_count; i++) {
        for (size_t worker = 0; worker < server->worker_count; worker++)
            close(server->endpoints[i].sockets[worker]);
        free(server->endpoints[i].sockets);
    }
    free(server->endpoints);
    front_door_destroy(server->limits.door);
    if (server->certificate_check)
        event_free(server->certificate_check);
    tls_destroy(server->tls);
    config_unref(server->prepared);
    if (server->grace)
        event_free(server->grace);
    mailbox_destroy(server->mailbox);
    free(server);
}

const struct address *server_address(const struct server *server, size_t index, bool *tls)
{
    if (index >= server->endpoint_count)
        return NULL;
    *tls = server->endpoints[index].tls;
    return &server->endpoints[index].address;
}

bool server_metric(const struct server *server, size_t index, struct metric *metric)
{
    static const struct metric metrics[] = {
#define SERVER_COUNTER(identifier, name, is_gauge, help) {name, help, is_gauge, 0},
#include "server/counters.def"
#undef SERVER_COUNTER
    };
    if (index >= COUNT_OF(metrics))
        return false;
    *metric = metrics[index];
    for (size_t i = 0; i < server->worker_count && server->workers[i]; i++)
        metric->value += worker_counter(server->workers[i], (enum server_counter)index);
    return true;
}
