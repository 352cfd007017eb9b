#include "redis/connection.h"

#include <errno.h>
#include <event2/event.h>
#include <event2/event_struct.h>
#include <math.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/clock.h"
#include "redis/dial.h"
#include "redis/reader.h"

enum {
    MAX_QUEUED_COMMANDS = 8192,
    MAX_QUEUED_BYTES = 32 * 1024 * 1024,
    COMMANDS_PER_WRITE = 128,
    READ_SIZE = 64 * 1024,
    READS_PER_TURN = 16,
};

/* The pause before another attempt doubles between these, and starts afresh once a socket has
 * lasted for SETTLED seconds. */
static const double SHORTEST_PAUSE = 0.02;
static const double LONGEST_PAUSE = 0.5;
static const double SETTLED = 2;

enum state {
    PAUSED,
    DIALLING,
    GREETING,
    OPEN,
};

struct connection {
    const struct connection_settings *settings;
    const struct redis_endpoint *endpoint;
    void *owner;

    enum state state;
    bool broken;
    double pause;
    double opened_at;
    struct dial *dial;
    int socket;
    struct reply_reader *reader;
    struct event readable, writable;
    struct event watchdog; /* for the oldest command's deadline */
    struct event redial;
    const char *dismissal; /* if set, `redial` is to close the open socket, for this cause */

    /* A command passes through these in turn. The greeting skips the first. */
    struct list held, unsent, unanswered;
    size_t sent_of_first; /* bytes of the first unsent command */
    size_t queued_commands;
    size_t queued_bytes;
};

static struct redis_command *first_command(const struct list *queue)
{
    return list_is_empty(queue) ? NULL : CONTAINER_OF(queue->next, struct redis_command, link);
}

static void move_all(struct list *to, struct list *from)
{
    for (struct list *link; (link = list_pop(from));)
        list_append(to, link);
}

static void timer_set(struct event *timer, double seconds)
{
    struct timeval delay = clock_timeval(seconds);
    evtimer_add(timer, &delay);
}

/* Closes the socket and moves every command to `abandoned`. */
static void connection_close(struct connection *connection, struct list *abandoned)
{
    list_init(abandoned);
    move_all(abandoned, &connection->unanswered);
    move_all(abandoned, &connection->unsent);
    move_all(abandoned, &connection->held);
    connection->sent_of_first = connection->queued_commands = connection->queued_bytes = 0;

    if (connection->socket >= 0) {
        event_del(&connection->readable);
        event_del(&connection->writable);
        close(connection->socket);
    }
    reply_reader_destroy(connection->reader);
    event_del(&connection->watchdog);
    event_del(&connection->redial);
    dial_cancel(connection->dial);
    connection->dial = NULL;
    connection->reader = NULL;
    connection->dismissal = NULL;
    connection->socket = -1;
    connection->state = PAUSED;
    connection->broken = true;
}

static void connection_fail(struct connection *connection, const char *cause)
{
    bool settled = connection->state == OPEN && clock_now() > connection->opened_at + SETTLED;
    connection->pause =
        fmin(fmax(settled ? 0 : 2 * connection->pause, SHORTEST_PAUSE), LONGEST_PAUSE);

    /* Redis may close an idle connection. If there is more to it, the next attempt will tell. */
    bool harmless = settled && !connection->queued_commands;

    struct list abandoned;
    connection_close(connection, &abandoned);
    timer_set(&connection->redial, connection->pause);
    if (!harmless)
        connection->settings->failed(connection->owner, cause);
    for (struct list *link; (link = list_pop(&abandoned));)
        connection->settings->answered(connection->owner,
                                       CONTAINER_OF(link, struct redis_command, link), NULL);
}

static void connection_queue(struct connection *connection, struct list *queue,
                             struct redis_command *command)
{
    double allowance = connection->settings->redis.timeout + command->call.blocks_for;
    command->deadline = clock_now() + allowance;
    list_append(queue, &command->link);
    connection->queued_commands++;
    connection->queued_bytes += command->bytes.len;
    if (!evtimer_pending(&connection->watchdog, NULL))
        timer_set(&connection->watchdog, allowance);

    /* All that this turn of the loop queues then leaves in one write. */
    if (queue == &connection->unsent)
        event_active(&connection->writable, EV_WRITE, 0);
}

/* Logging in. */

static bool connection_greet_with(struct connection *connection, const struct redis_call *call)
{
    struct redis_command *command = redis_command_create(call);
    if (command)
        connection_queue(connection, &connection->unsent, command);
    return command != NULL;
}

static bool connection_greet(struct connection *connection)
{
    const struct redis_url *url = &connection->settings->redis.url;
    struct str user = str_from(url->user), password = str_from(url->password);
    struct redis_call as_user = {REDIS_WORDS(STR("AUTH"), user, password)};
    struct redis_call as_default = {REDIS_WORDS(STR("AUTH"), password)};
    struct redis_call select = {REDIS_WORDS(STR("SELECT"), REDIS_NUMBER(url->database))};
    struct redis_call ping = {REDIS_WORDS(STR("PING"))};

    connection->state = GREETING;
    if ((user.len || password.len) &&
        !connection_greet_with(connection, user.len ? &as_user : &as_default))
        return false;
    return (!url->database || connection_greet_with(connection, &select)) &&
           connection_greet_with(connection, &ping);
}

static void connection_open(struct connection *connection)
{
    connection->state = OPEN;
    connection->broken = false;
    connection->opened_at = clock_now();
    move_all(&connection->unsent, &connection->held);
    event_active(&connection->writable, EV_WRITE, 0);
    connection->settings->opened(connection->owner);
}

static void connection_take_greeting(struct connection *connection, struct redis_command *command,
                                     const redisReply *reply)
{
    bool was_login = memmem(command->bytes.data, command->bytes.len, "AUTH", strlen("AUTH"));
    redis_command_free(command);
    if (reply->type == REDIS_REPLY_ERROR) /* a refusal of AUTH may quote its arguments */
        connection_fail(connection,
                        was_login ? "the user name or password was refused" : reply->str);
    else if (list_is_empty(&connection->unanswered) && list_is_empty(&connection->unsent))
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
    struct redis_command *command = first_command(&connection->unanswered);
    if (!command) {
        connection_fail(connection, "a reply came that no command had asked for");
        return;
    }
    list_remove(&command->link);
    connection->queued_commands--;
    connection->queued_bytes -= command->bytes.len;
    if (connection->state == GREETING) {
        connection_take_greeting(connection, command, reply);
        return;
    }

    /* After a failover the name may lead elsewhere, and only a new socket will find out. */
    bool demoted = reply_is_from_replica(reply);
    connection->settings->answered(connection->owner, command, reply);
    if (demoted)
        connection_fail(connection, "the server is a read-only replica");
}

static void connection_parse(struct connection *connection, struct str bytes)
{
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

static void on_readable(UNUSED evutil_socket_t socket, UNUSED short what, void *argument)
{
    struct connection *connection = argument;
    char bytes[READ_SIZE];
    ssize_t count = sizeof bytes;
    for (int i = 0; i < READS_PER_TURN && count == sizeof bytes && connection->socket >= 0; i++) {
        count = read(connection->socket, bytes, sizeof bytes);
        if (count > 0)
            connection_parse(connection, (struct str){bytes, (size_t)count});
        else if (count == 0 || errno != EAGAIN)
            connection_fail(connection,
                            count ? strerror(errno) : "the server closed the connection");
    }
}

static ssize_t connection_write(const struct connection *connection)
{
    struct iovec pieces[COMMANDS_PER_WRITE];
    struct msghdr message = {.msg_iov = pieces};
    LIST_EACH (link, &connection->unsent) {
        const struct buffer *bytes = &CONTAINER_OF(link, struct redis_command, link)->bytes;
        size_t skipped = message.msg_iovlen ? 0 : connection->sent_of_first;
        pieces[message.msg_iovlen++] = (struct iovec){bytes->data + skipped, bytes->len - skipped};
        if (message.msg_iovlen == COMMANDS_PER_WRITE)
            break;
    }
    return message.msg_iovlen ? sendmsg(connection->socket, &message, MSG_NOSIGNAL) : 0;
}

static void on_writable(UNUSED evutil_socket_t socket, UNUSED short what, void *argument)
{
    struct connection *connection = argument;
    ssize_t count = connection_write(connection);
    if (count < 0 && errno != EAGAIN) {
        connection_fail(connection, strerror(errno));
        return;
    }
    connection->sent_of_first += (size_t)MAX(count, 0);
    for (struct redis_command *command; (command = first_command(&connection->unsent));) {
        if (connection->sent_of_first < command->bytes.len) {
            event_add(&connection->writable, NULL);
            return;
        }
        connection->sent_of_first -= command->bytes.len;
        list_append(&connection->unanswered, list_pop(&connection->unsent));
    }
}

/* Time. */

static double connection_deadline(const struct connection *connection)
{
    const struct list *queues[] = {&connection->unanswered, &connection->unsent, &connection->held};
    double deadline = INFINITY;
    for (size_t i = 0; i < COUNT_OF(queues); i++)
        if (!list_is_empty(queues[i]))
            deadline = fmin(deadline, first_command(queues[i])->deadline);
    return deadline;
}

static void on_watchdog(evutil_socket_t socket, short what, void *argument)
{
    struct connection *connection = argument;
    double now = clock_now();

    /* If it is this thread that is late, the reply is there. */
    if (connection_deadline(connection) <= now)
        on_readable(socket, what, connection);

    double deadline = connection_deadline(connection);
    if (deadline <= now)
        connection_fail(connection, "no reply within redis_timeout");
    else if (isfinite(deadline))
        timer_set(&connection->watchdog, deadline - now);
}

static void on_dialled(void *context, int socket, const char *cause)
{
    struct connection *connection = context;
    struct event_base *base = connection->settings->base;
    connection->dial = NULL;
    connection->socket = socket;
    if (socket < 0) {
        connection_fail(connection, cause);
        return;
    }
    event_assign(&connection->readable, base, socket, EV_READ | EV_PERSIST, on_readable,
                 connection);
    event_assign(&connection->writable, base, socket, EV_WRITE, on_writable, connection);
    connection->reader = reply_reader_create();
    if (!connection->reader || event_add(&connection->readable, NULL) != 0 ||
        !connection_greet(connection))
        connection_fail(connection, strerror(ENOMEM));
}

static void on_redial(UNUSED evutil_socket_t socket, UNUSED short what, void *argument)
{
    struct connection *connection = argument;
    const struct connection_settings *settings = connection->settings;
    if (connection->dismissal) {
        connection_fail(connection, connection->dismissal);
        return;
    }
    connection->state = DIALLING;
    connection->dial = dial_start(
        &(struct dial_request){settings->base, &settings->redis.resolver, connection->endpoint,
                               settings->redis.timeout, on_dialled, connection});
    if (!connection->dial)
        connection_fail(connection, strerror(ENOMEM));
}

struct connection *connection_create(const struct connection_settings *settings,
                                     const struct redis_endpoint *endpoint, void *owner)
{
    struct connection *connection = malloc(sizeof *connection);
    if (!connection)
        return NULL;
    *connection = (struct connection){
        .settings = settings, .endpoint = endpoint, .owner = owner, .socket = -1};
    list_init(&connection->held);
    list_init(&connection->unsent);
    list_init(&connection->unanswered);
    evtimer_assign(&connection->watchdog, settings->base, on_watchdog, connection);
    evtimer_assign(&connection->redial, settings->base, on_redial, connection);
    connection_hurry(connection);
    return connection;
}

void connection_destroy(struct connection *connection)
{
    if (!connection)
        return;
    struct list abandoned;
    connection_close(connection, &abandoned);
    for (struct list *link; (link = list_pop(&abandoned));)
        redis_command_finish(CONTAINER_OF(link, struct redis_command, link), NULL);
    free(connection);
}

bool connection_send(struct connection *connection, struct redis_command *command)
{
    if (connection->broken || connection->queued_commands >= MAX_QUEUED_COMMANDS ||
        connection->queued_bytes + command->bytes.len > MAX_QUEUED_BYTES)
        return false;
    connection_queue(connection,
                     connection->state == OPEN ? &connection->unsent : &connection->held, command);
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
