#include "origin/http1/pool.h"

#include "base/clock.h"
#include "origin/pin_state.h"

/* How often connections that have been idle for too long are looked for. None is used meanwhile. */
static const struct timeval SWEEP_PERIOD = {.tv_sec = 1};

static struct list *bucket_of(struct pool *pool, const struct attempt *attempt)
{
    const struct address *address = &attempt->address;
    uint32_t host = address->any.sa_family == AF_INET6 ? address->v6.sin6_addr.s6_addr32[3]
                                                       : address->v4.sin_addr.s_addr;
    return &pool->shared[(attempt->upstream->identity_hash + ntohl(host)) % POOL_BUCKETS];
}

static void move_to_front(struct list *group, struct origin_connection *connection)
{
    list_remove(&connection->group_link);
    list_append(group->next, &connection->group_link);
}

static void end_idleness(struct origin_connection *connection)
{
    connection->pool->idle_count -= !list_is_empty(&connection->idle_link);
    list_remove(&connection->idle_link);
    list_remove(&connection->group_link);
}

static void detach(struct origin_connection *connection)
{
    if (connection->attempt)
        connection->attempt->carrier = NULL;
    connection->attempt = NULL;
}

void pool_discard(struct origin_connection *connection)
{
    detach(connection);
    end_idleness(connection);
    connection->phase = CONNECTION_CLOSING;
    origin_connection_wake(connection);
}

static void sweep(UNUSED evutil_socket_t none, UNUSED short events, void *argument)
{
    struct pool *pool = argument;
    double now = clock_now();
    LIST_EACH (link, &pool->idle) {
        struct origin_connection *connection =
            CONTAINER_OF(link, struct origin_connection, idle_link);
        if (now >= connection->idle_until)
            pool_discard(connection);
    }
    if (pool->idle_count)
        evtimer_add(&pool->sweep, &SWEEP_PERIOD);
}

void pool_init(struct pool *pool, struct origin_connections *set, size_t most_idle)
{
    *pool = (struct pool){.set = set, .most_idle = most_idle};
    for (size_t i = 0; i < POOL_BUCKETS; i++)
        list_init(&pool->shared[i]);
    list_init(&pool->idle);
    evtimer_assign(&pool->sweep, set->base, sweep, pool);
}

void pool_finish(struct pool *pool)
{
    event_del(&pool->sweep);
    LIST_EACH (link, &pool->set->members) {
        struct origin_connection *connection = CONTAINER_OF(link, struct origin_connection, link);
        end_idleness(connection);
        origin_connection_destroy(connection);
    }
}

static struct origin_connection *find_idle(struct list *group, const struct attempt *attempt)
{
    LIST_EACH (link, group) {
        struct origin_connection *connection =
            CONTAINER_OF(link, struct origin_connection, group_link);
        if (connection->attempt || !address_equal(&connection->address, &attempt->address) ||
            strcmp(connection->identity, attempt->upstream->identity) != 0)
            continue;
        if (attempt->progress_at < connection->idle_until)
            return connection;
        pool_discard(connection);
    }
    return NULL;
}

struct origin_connection *pool_take(struct pool *pool, struct attempt *attempt)
{
    struct origin_pin *pin = attempt->request.pin;
    struct origin_connection *connection = NULL;
    if (pin && !attempt->needs_new_connection)
        connection = find_idle(&pin->connections, attempt);
    if (!connection && !attempt->needs_new_connection)
        connection = find_idle(bucket_of(pool, attempt), attempt);
    attempt->connected = attempt->reused = connection != NULL;
    if (!connection && !(connection = origin_connection_create(pool->set, attempt)))
        return NULL;

    connection->pool = pool;
    end_idleness(connection);
    if (pin)
        move_to_front(&pin->connections, connection);
    connection->attempt = attempt;
    attempt->carrier = connection;
    return connection;
}

/* A challenge is taken for the start of a login, even where the request did not look like one. */
static bool may_be_kept(const struct attempt *attempt)
{
    const struct origin_pin *pin = attempt->request.pin;
    enum http_challenge challenge = attempt->response.challenge;
    if (attempt->cancelled || attempt->response.idle_limit == 0)
        return false;
    if (pin)
        return pin->span == PIN_WHILE_CONNECTED || challenge == HTTP_CHALLENGE_STEP;
    return !attempt->request.is_private && challenge == HTTP_CHALLENGE_NONE;
}

void pool_put_back(struct origin_connection *connection)
{
    struct pool *pool = connection->pool;
    const struct attempt *attempt = connection->attempt;
    if (!may_be_kept(attempt)) {
        pool_discard(connection);
        return;
    }
    struct origin_pin *pin = attempt->request.pin;
    move_to_front(pin ? &pin->connections : bucket_of(pool, attempt), connection);
    /* The origin's clock runs from its last write, which a slow reader sees only long after. */
    connection->idle_until = connection->answered_at + attempt->response.idle_limit;
    detach(connection);
    list_append(&pool->idle, &connection->idle_link);
    if (++pool->idle_count > pool->most_idle)
        pool_discard(CONTAINER_OF(pool->idle.next, struct origin_connection, idle_link));
    if (pool->idle_count == 1 && !evtimer_pending(&pool->sweep, NULL))
        evtimer_add(&pool->sweep, &SWEEP_PERIOD);
}
