#include "redis/connection.h"

#include <errno.h>
#include <event2/event.h>
#include <event2/event_struct.h>
#include <math.h>
#include <stdlib.h>

#include "base/clock.h"
#include "redis/dial.h"
#include "redis/pipeline.h"
#include "redis/reader.h"

enum {
    READ_SIZE = 64 * 1024,
    READ_BYTES_PER_TURN = 1024 * 1024,
};

/* The pause before another attempt doubles between these, and starts afresh once a socket has
 * lasted for SETTLED seconds. */
static const double SHORTEST_PAUSE = 0.02;
static const double LONGEST_PAUSE = 0.5;
static const double SETTLED = 2;

enum state {
    PAUSED,
    DIALLING,
    PROBING,
    LOGGING_IN,
    OPEN,
};

struct connection {
    const struct connection_settings *settings;
    enum state state;
    bool broken;
    double pause;
    double opened_at;
    struct dial *dial;
    struct channel channel;
    struct reply_reader *reader;
    struct pipeline pipeline;
    struct event readable, writable;
    struct event watchdog;
    struct event redial;
    const char *dismissal; /* if set, `redial` is to close the open socket, for this cause */
};

static void timer_set(struct event *timer, double seconds)
{
    struct timeval delay = clock_timeval(seconds);
    evtimer_add(timer, &delay);
}

static void connection_close(struct connection *connection)
{
    if (connection->channel.socket >= 0) {
        event_del(&connection->readable);
        event_del(&connection->writable);
    }
    channel_close(&connection->channel);
    reply_reader_destroy(connection->reader);
    event_del(&connection->watchdog);
    event_del(&connection->redial);
    dial_cancel(connection->dial);
    connection->dial = NULL;
    connection->reader = NULL;
    connection->dismissal = NULL;
    connection->state = PAUSED;
    connection->broken = true;
}

/* Opens the breaker, and hands every command back. */
static void connection_give_up(struct connection *connection)
{
    const struct connection_settings *settings = connection->settings;
    connection->broken = true;
    for (struct redis_command *command; (command = pipeline_abandon(&connection->pipeline));)
        settings->answered(settings->owner, command, NULL);
}

static void connection_fail(struct connection *connection, const char *cause)
{
    bool settled = connection->state == OPEN && clock_now() > connection->opened_at + SETTLED;
    connection->pause =
        fmin(fmax(settled ? 0 : 2 * connection->pause, SHORTEST_PAUSE), LONGEST_PAUSE);

    /* Redis may close an idle connection. If there is more to it, the next attempt will tell. */
    bool harmless = settled && !connection->pipeline.count;

    connection_close(connection);
    timer_set(&connection->redial, connection->pause);
    if (!harmless)
        connection->settings->failed(connection->settings->owner, cause);
    connection_give_up(connection);
}

static void connection_queue(struct connection *connection, struct redis_command *command,
                             bool held)
{
    pipeline_add(&connection->pipeline, command, held, clock_now());
    if (!evtimer_pending(&connection->watchdog, NULL))
        timer_set(&connection->watchdog, pipeline_next_check(&connection->pipeline) - clock_now());

    /* All that this turn of the loop queues then leaves in one write. */
    if (!held)
        event_active(&connection->writable, EV_WRITE, 0);
}

/* Logging in. */

static void connection_greet(struct connection *connection, enum state state)
{
    struct redis_command *commands[GREETING_MAX_COMMANDS];
    size_t count = state == PROBING ? greeting_probe(commands)
                                    : greeting_login(&connection->settings->greeting, commands);
    bool complete = true;
    connection->state = state;
    for (size_t i = 0; i < count; i++) {
        if (commands[i])
            connection_queue(connection, commands[i], false);
        else
            complete = false;
    }
    if (!complete)
        connection_fail(connection, strerror(ENOMEM));
}

static void connection_open(struct connection *connection)
{
    connection->state = OPEN;
    connection->broken = false;
    connection->opened_at = clock_now();
    pipeline_release(&connection->pipeline);
    event_active(&connection->writable, EV_WRITE, 0);
    connection->settings->opened(connection->settings->owner);
}

static void connection_take_greeting(struct connection *connection, redisReply *reply)
{
    bool probing = connection->state == PROBING;
    const char *refusal = probing ? greeting_judge_probe(reply)
                                  : greeting_judge_login(&connection->settings->greeting, reply);
    if (refusal)
        connection_fail(connection, refusal);
    else if (probing)
        connection_greet(connection, LOGGING_IN);
    else if (!pipeline_is_busy(&connection->pipeline))
        connection_open(connection);
}

/* The socket. */

/* Before version 7, Redis puts a script's error inside one of its own. */
static bool reply_is_from_replica(const redisReply *reply)
{
    return reply_is_error(reply, "READONLY") ||
           (reply_is_error(reply, "ERR") && strstr(reply->str, "-READONLY "));
}

static void connection_take_reply(struct connection *connection, redisReply *reply)
{
    struct redis_command *command = pipeline_take_answered(&connection->pipeline);
    if (!command) {
        /* A server that turns a client away says why without being asked. */
        const char *refusal = greeting_judge_login(&connection->settings->greeting, reply);
        connection_fail(connection,
                        refusal ? refusal : "a reply came that no command had asked for");
        return;
    }
    if (connection->state != OPEN) {
        redis_command_free(command);
        connection_take_greeting(connection, reply);
        return;
    }

    /* After a failover the name may lead elsewhere, and only a new socket will find out. */
    bool demoted = reply_is_from_replica(reply);
    connection->settings->answered(connection->settings->owner, command, reply);
    if (demoted)
        connection_fail(connection, "the server is a read-only replica");
}

static void connection_parse(struct connection *connection, struct str bytes)
{
    pipeline_note_progress(&connection->pipeline, clock_now());
    reply_reader_feed(connection->reader, bytes);
    while (connection->reader) {
        redisReply *reply;
        if (!reply_reader_next(connection->reader, &reply))
            connection_fail(connection, "the reply is not in Redis's protocol");
        if (!reply)
            return;
        connection_take_reply(connection, reply);
        freeReplyObject(reply);
    }
}

static void connection_read(struct connection *connection)
{
    struct channel *channel = &connection->channel;
    char bytes[READ_SIZE];
    for (size_t total = 0; total < READ_BYTES_PER_TURN && channel->socket >= 0;) {
        size_t count = channel_read(channel, bytes, sizeof bytes);
        if (count)
            connection_parse(connection, (struct str){bytes, count});
        if (count < CHANNEL_RECORD_SIZE)
            break;
        total += count;
    }
    if (channel->failure)
        connection_fail(connection, channel->failure);
}

static void on_readable(UNUSED evutil_socket_t socket, UNUSED short what, void *connection)
{
    connection_read(connection);
}

static void on_writable(UNUSED evutil_socket_t socket, UNUSED short what, void *argument)
{
    struct connection *connection = argument;
    bool written = pipeline_write(&connection->pipeline, &connection->channel);
    if (connection->channel.failure)
        connection_read(connection); /* The server may have said why before it closed. */
    else if (!written)
        event_add(&connection->writable, NULL);
}

/* Time. */

static void on_watchdog(UNUSED evutil_socket_t socket, UNUSED short what, void *argument)
{
    struct connection *connection = argument;
    struct pipeline *pipeline = &connection->pipeline;
    double now = clock_now();

    /* If it is this thread that is late, the reply is there. */
    if (pipeline_next_check(pipeline) <= now)
        connection_read(connection);

    const char *cause = pipeline_check(pipeline, &connection->channel, now);
    if (cause && connection->state == DIALLING)
        connection_give_up(connection); /* The dial goes on, and will tell the true cause. */
    else if (cause)
        connection_fail(connection, cause);
    else if (pipeline->count)
        timer_set(&connection->watchdog, pipeline_next_check(pipeline) - now);
}

static void on_dialled(void *context, const struct channel *channel, const char *cause)
{
    struct connection *connection = context;
    const struct connection_settings *settings = connection->settings;
    struct event_base *base = settings->network->base;
    connection->dial = NULL;
    if (!channel) {
        connection_fail(connection, cause);
        return;
    }
    connection->channel = *channel;
    event_assign(&connection->readable, base, channel->socket, EV_READ | EV_PERSIST, on_readable,
                 connection);
    event_assign(&connection->writable, base, channel->socket, EV_WRITE, on_writable, connection);
    connection->reader = reply_reader_create();
    if (!connection->reader || event_add(&connection->readable, NULL) != 0)
        connection_fail(connection, strerror(ENOMEM));
    else
        connection_greet(connection, settings->greeting.probes ? PROBING : LOGGING_IN);
}

static void on_redial(UNUSED evutil_socket_t socket, UNUSED short what, void *argument)
{
    struct connection *connection = argument;
    const struct redis_network *network = connection->settings->network;
    if (connection->dismissal) {
        connection_fail(connection, connection->dismissal);
        return;
    }
    connection->state = DIALLING;
    connection->dial = dial_start(&(struct dial_request){
        .base = network->base,
        .resolver = &network->resolver,
        .endpoint = &connection->settings->endpoint,
        .tls = network->tls,
        .timeout = network->timeout,
        .done = on_dialled,
        .context = connection,
    });
    if (!connection->dial)
        connection_fail(connection, strerror(ENOMEM));
}

struct connection *connection_create(const struct connection_settings *settings)
{
    const struct redis_network *network = settings->network;
    struct connection *connection = malloc(sizeof *connection);
    if (!connection)
        return NULL;
    *connection = (struct connection){.settings = settings, .channel = CHANNEL_CLOSED};
    pipeline_init(&connection->pipeline, network->timeout);
    evtimer_assign(&connection->watchdog, network->base, on_watchdog, connection);
    evtimer_assign(&connection->redial, network->base, on_redial, connection);
    connection_hurry(connection);
    return connection;
}

void connection_destroy(struct connection *connection)
{
    if (!connection)
        return;
    connection_close(connection);
    for (struct redis_command *command; (command = pipeline_abandon(&connection->pipeline));)
        redis_command_finish(command, NULL);
    free(connection);
}

bool connection_send(struct connection *connection, struct redis_command *command)
{
    if (connection->broken || !pipeline_has_room(&connection->pipeline, command, clock_now()))
        return false;
    connection_queue(connection, command, connection->state != OPEN);
    return true;
}

bool connection_is_broken(const struct connection *connection)
{
    return connection->broken;
}

void connection_hurry(struct connection *connection)
{
    if (connection->state == PAUSED)
        timer_set(&connection->redial, 0);
}

void connection_dismiss(struct connection *connection, const char *cause)
{
    if (connection->state != OPEN)
        return;
    connection->dismissal = cause;
    timer_set(&connection->redial, 0);
}
