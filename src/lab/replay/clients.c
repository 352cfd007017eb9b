#include "lab/replay/clients.h"

#include <event2/http.h>
#include <stdlib.h>

#include "base/check.h"
#include "base/clock.h"
#include "base/units.h"
#include "lab/replay/origin.h"

enum {
    PATIENCE_SECONDS = 30,
    LARGEST_HEAD = 64 * 1024,
};

struct client {
    struct replay_clients *pool;
    struct client *next_free;
    struct evhttp_connection *connection;
    double sent;
    uint64_t size;
    bool counted;
};

struct replay_clients {
    struct replay_clients_options options;
    struct replay_clients_counts counts;
    struct event_base *base;
    struct client *first_free; /* the last one used, so that few connections are ever opened */
    size_t busy;
    struct error first_failure;
    struct client clients[];
};

struct replay_clients *replay_clients_create(struct event_base *base,
                                             const struct replay_clients_options *options)
{
    struct replay_clients *pool =
        calloc(1, sizeof *pool + options->connections * sizeof pool->clients[0]);
    if (!pool)
        return NULL;
    pool->options = *options;
    pool->base = base;
    for (size_t i = 0; i < options->connections; i++) {
        pool->clients[i] = (struct client){.pool = pool, .next_free = pool->first_free};
        pool->first_free = &pool->clients[i];
    }
    return pool;
}

void replay_clients_destroy(struct replay_clients *clients)
{
    for (size_t i = 0; clients && i < clients->options.connections; i++)
        if (clients->clients[i].connection)
            evhttp_connection_free(clients->clients[i].connection);
    free(clients);
}

static bool read_stamp(struct evhttp_request *response, double *stamp, struct error *error)
{
    int status = response ? evhttp_request_get_response_code(response) : 0;
    if (!status)
        return error_set(error, "the connection was refused, broke or timed out");
    const char *value =
        evhttp_find_header(evhttp_request_get_input_headers(response), REPLAY_STAMP_FIELD);
    return (status == HTTP_OK && units_parse_number(str_from(value), stamp, error)) ||
           error_set(error, "the answer, with status %d, did not come from the replay's origin",
                     status);
}

static void finish(struct evhttp_request *response, void *context)
{
    struct client *client = context;
    struct replay_clients *pool = client->pool;
    client->next_free = pool->first_free;
    pool->first_free = client;
    pool->busy--;

    double stamp = 0;
    struct error failure;
    bool served = read_stamp(response, &stamp, &failure);
    if (!served && !pool->first_failure.message[0])
        pool->first_failure = failure;
    if (!client->counted)
        return;

    bool stored = served && stamp < client->sent;
    bool hit = stored && client->sent < stamp + pool->options.max_age;
    struct replay_clients_counts *counts = &pool->counts;
    counts->requests++;
    counts->hits += hit;
    counts->stale += stored && !hit;
    counts->errors += !served;
    counts->request_bytes += client->size;
    counts->hit_bytes += hit ? client->size : 0;
}

/* evhttp drops each piece of a body once this has seen it. */
static void ignore_body(UNUSED struct evhttp_request *response, UNUSED void *context)
{
}

static bool ensure_connection(struct client *client)
{
    if (client->connection)
        return true;
    const struct address *proxy = &client->pool->options.proxy;
    char host[ADDRESS_TEXT_SIZE];
    client->connection = evhttp_connection_base_new(
        client->pool->base, NULL, address_format_host(proxy, host).ptr, address_port(proxy));
    if (!client->connection)
        return false;
    evhttp_connection_set_timeout(client->connection, PATIENCE_SECONDS);
    evhttp_connection_set_max_headers_size(client->connection, LARGEST_HEAD);
    return true;
}

bool replay_clients_send(struct replay_clients *clients, const char *path, uint64_t size,
                         bool counted)
{
    struct client *client = clients->first_free;
    CHECK(client);
    struct evhttp_request *request =
        ensure_connection(client) ? evhttp_request_new(finish, client) : NULL;
    if (!request)
        return false;
    char host[ADDRESS_TEXT_SIZE];
    address_format(&clients->options.proxy, host);
    if (evhttp_add_header(evhttp_request_get_output_headers(request), "Host", host) != 0) {
        evhttp_request_free(request);
        return false;
    }
    evhttp_request_set_chunked_cb(request, ignore_body);

    clients->first_free = client->next_free;
    clients->busy++;
    client->sent = clock_now();
    client->size = size;
    client->counted = counted;
    return evhttp_make_request(client->connection, request, EVHTTP_REQ_GET, path) == 0;
}

size_t replay_clients_busy(const struct replay_clients *clients)
{
    return clients->busy;
}

const struct replay_clients_counts *replay_clients_counts(const struct replay_clients *clients)
{
    return &clients->counts;
}

const char *replay_clients_first_failure(const struct replay_clients *clients)
{
    return clients->first_failure.message[0] ? clients->first_failure.message : NULL;
}
