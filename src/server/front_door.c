#include "server/front_door.h"

#include <pthread.h>
#include <stdlib.h>

#include "base/client_table.h"
#include "base/log.h"
#include "config/config.h"
#include "server/connection.h"
#include "server/proxy_header.h"

enum {
    SECONDS_BETWEEN_WARNINGS = 60,
    LONGEST_REFUSAL = 512,
};

_Static_assert((int)LONGEST_PROXY_HEADER <= TRANSPORT_READ_BYTES, "a header fits a worker's room");

struct front_door {
    _Atomic(struct config *) config; /* changed under the lock */
    pthread_mutex_t lock;            /* a worker takes it once after each reload */
    struct client_table *connections;
    _Atomic double warned_at;
};

struct front_door *front_door_create(struct error *error)
{
    struct front_door *door = calloc(1, sizeof *door);
    if (!door) {
        error_set(error, "out of memory");
        return NULL;
    }
    pthread_mutex_init(&door->lock, NULL);
    if ((door->connections = client_table_create(error)))
        return door;
    front_door_destroy(door);
    return NULL;
}

void front_door_configure(struct front_door *door, struct config *config)
{
    pthread_mutex_lock(&door->lock);
    struct config *old = atomic_exchange(&door->config, config_ref(config));
    pthread_mutex_unlock(&door->lock);
    config_unref(old);
}

void front_door_destroy(struct front_door *door)
{
    if (!door)
        return;
    config_unref(door->config);
    client_table_destroy(door->connections);
    pthread_mutex_destroy(&door->lock);
    free(door);
}

static const struct config *current_config(struct connection_set *set)
{
    struct front_door *door = set->limits->door;
    if (set->config != atomic_load_explicit(&door->config, memory_order_relaxed)) {
        config_unref(set->config);
        pthread_mutex_lock(&door->lock);
        set->config = config_ref(door->config);
        pthread_mutex_unlock(&door->lock);
    }
    return set->config;
}

void front_door_send_refusal(int socket, struct http_refusal refusal)
{
    char room[LONGEST_REFUSAL];
    struct buffer reply = BUFFER_OVER(room);
    buffer_printf(&reply,
                  "HTTP/1.1 %d %s\r\nContent-Type: text/plain\r\nCache-Control: no-store\r\n"
                  "%sContent-Length: %zu\r\nConnection: close\r\n\r\n%s",
                  refusal.status, http_reason(refusal.status),
                  refusal.status == 400 ? "" : "Retry-After: 1\r\n", strlen(refusal.cause),
                  refusal.cause);
    /* Discards the input, since closing on it would send a reset. */
    char unread[TRANSPORT_READ_BYTES];
    recv(socket, unread, sizeof unread, 0);
    send(socket, reply.data, reply.len, MSG_NOSIGNAL);
    buffer_free(&reply);
}

/* Over TLS the client is told nothing, so the log has to say why. */
static void refuse(struct connection *connection, struct http_refusal refusal)
{
    struct front_door *door = connection->set->limits->door;
    if (connection->set->now - door->warned_at >= SECONDS_BETWEEN_WARNINGS) {
        char text[ADDRESS_TEXT_SIZE];
        door->warned_at = connection->set->now;
        log_warning("refused a connection from %s: %s",
                    address_format_host(&connection->peer.address, text).ptr, refusal.cause);
    }
    if (!connection->transport.ssl)
        front_door_send_refusal(connection->transport.socket, refusal);
    connection_end(connection, ENDING_PROMPT);
}

/* The header stays in the socket until it is whole, and then exactly its bytes are taken out. So
 * neither TLS nor HTTP has to know of it. */
static bool take_proxy_header(struct connection *connection)
{
    struct transport *transport = &connection->transport;
    char *room = transport->commons->input;
    ssize_t count = socket_result(recv(transport->socket, room, LONGEST_PROXY_HEADER, MSG_PEEK));
    struct proxy_header header;
    enum proxy_header_state state =
        proxy_header_parse((struct str){room, (size_t)MAX(count, 0)}, &header);
    if (state == PROXY_HEADER_INVALID) {
        connection_set_count(connection->set, SERVER_BAD_REQUESTS);
        refuse(connection, (struct http_refusal){400, header.fault});
        return false;
    }
    if (state == PROXY_HEADER_PARTIAL) {
        if (transport->hung_up || (count <= 0 && count != -EAGAIN))
            connection_end(connection, ENDING_PROMPT);
        return false;
    }
    if (recv(transport->socket, room, header.length, 0) != (ssize_t)header.length) {
        connection_end(connection, ENDING_RESET);
        return false;
    }
    if (header.client.any.sa_family != AF_UNSPEC)
        connection->peer.address = header.client;
    connection->peer.tls |= header.tls;
    return true;
}

static bool count_against_client(struct connection *connection, const struct config *config)
{
    const struct address *client = &connection->peer.address;
    if (config->max_connections_per_client == 0 || !config_limits_client(config, client))
        return true;
    struct client_table *table = connection->set->limits->door->connections;
    uint64_t key = client_table_key(table, client);
    if (client_table_enter(table, key, config->max_connections_per_client)) {
        connection->client_key = key;
        return true;
    }
    connection_set_count(connection->set, SERVER_LIMITED);
    refuse(connection, (struct http_refusal){429, "this address has too many connections open"});
    return false;
}

bool front_door_admit(struct connection *connection)
{
    if (connection->admitted)
        return true;
    const struct config *config = current_config(connection->set);
    if (network_list_contains(config->proxy_protocol_from, &connection->peer.address) &&
        !take_proxy_header(connection))
        return false;
    connection->admitted = count_against_client(connection, config);
    return connection->admitted;
}

void front_door_release(struct connection *connection)
{
    if (connection->client_key)
        client_table_leave(connection->set->limits->door->connections, connection->client_key);
}
