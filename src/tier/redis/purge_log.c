#include "tier/redis/purge_log.h"

#include <event2/event.h>
#include <event2/event_struct.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "http/key.h"
#include "tier/redis/entry.h"
#include "tier/redis/outbox.h"
#include "tier/redis/purge_reader.h"

static const char SCRIPT[] = {
#include "tier/redis/purge_log.lua.bytes"
    '\0'};

enum {
    RECORDS_PER_READ = 256,
    BLOCK_MILLISECONDS = 500,
};

static const double POSITIONS_PER_SECOND = 1e6;
static const double APPEND_SPACING = 0.01; /* so that a flood of purges makes few records */
static const double RETRY_PAUSE = 0.02;
static const double ECHO_PATIENCE = 2;
static const double BLOCK_ALLOWANCE = 1; /* Redis ends a blocked read only at its next tick */

struct purge_log {
    struct fleet *fleet;
    struct buffer name;
    struct redis_script script;
    struct event timer;
    bool joined;

    /* For any thread. */
    pthread_mutex_t lock;
    struct buffer submitted;
    struct task collect;
    atomic_uint_least64_t waiting;
    _Atomic double heard_until;

    /* Writing. One record at a time is under way, until it has been read back. */
    struct outbox outbox;
    bool appending;
    bool awaiting_echo;
    double append_after;
    double echo_deadline;
    uint64_t serial;   /* of the record under way */
    uint64_t its_last; /* the number of its last notice */
    uint64_t appended; /* the position of the last that Redis took; 0 once contact is lost */

    /* Reading. */
    struct purge_reader reader;
    bool reading;       /* or waiting for the listener to apply what was read */
    bool record_is_due; /* `appended` lay ahead when the read began */
    double read_after;
    double read_began;
    bool is_abreast; /* the last read has reached the end of the log */
    struct task applied;
};

static void log_advance(struct purge_log *log);

/* The tier is out of use until a record that is written after this has come back. That proves that
 * the node has read all before it, and lays bare any gap. */
static void log_lose_contact(struct purge_log *log)
{
    log->fleet->standing = FLEET_DOWN;
    log->awaiting_echo = false;
    log->appended = 0;
    log->append_after = log->read_after = clock_now() + RETRY_PAUSE;
}

/* Writing. */

static void log_post_everything(struct purge_log *log)
{
    const struct notice everything = {.purge.scope = FLEET_PREFIX};
    log_warning("too many purges wait for Redis: the other nodes will drop all that they hold");
    outbox_clear(&log->outbox);
    outbox_add(&log->outbox, &everything);
    ledger_expect(&log->fleet->ledger, &everything.purge, log->outbox.added);
}

static void log_post(struct purge_log *log, const struct notice *notice)
{
    if (!outbox_add(&log->outbox, notice))
        log_post_everything(log);
    else if (!notice->witnessed)
        ledger_expect(&log->fleet->ledger, &notice->purge, log->outbox.added);
}

/* The ledger would refuse the entries anyway. This frees their room, and the lease of any fetch
 * that the purge has overtaken. */
static void log_delete_entries(struct purge_log *log, struct str key)
{
    static const struct str schemes[] = {STR_INIT("http"), STR_INIT("https")};
    for (size_t i = 0; i < COUNT_OF(schemes); i++) {
        struct buffer url = {0}, name = {0};
        buffer_append(&url, schemes[i]);
        buffer_append(&url, key_without_scheme(key));
        fleet_name_entry(log->fleet->prefix, buffer_str(&url), &name);
        if (!url.failed && !name.failed)
            redis_send(log->fleet->redis,
                       &(struct redis_call){REDIS_WORDS(STR("UNLINK"), buffer_str(&name)),
                                            .key = buffer_str(&name)});
        buffer_free(&url);
        buffer_free(&name);
    }
}

static void on_submitted(struct task *task)
{
    struct purge_log *log = CONTAINER_OF(task, struct purge_log, collect);
    pthread_mutex_lock(&log->lock);
    struct buffer submitted = log->submitted;
    log->submitted = (struct buffer){0};
    pthread_mutex_unlock(&log->lock);

    struct unpacker in = {.rest = buffer_str(&submitted)};
    for (struct notice notice; !submitted.failed && notice_unpack(&in, &notice);) {
        const struct fleet_purge *purge = &notice.purge;
        const struct fleet_purge stand_in = {FLEET_PREFIX, .text = notice.stand_in};
        uint64_t hash = ledger_hash(&log->fleet->ledger, purge) * 2 + purge->has_varnish_tags +
                        ledger_hash(&log->fleet->ledger, &stand_in);
        if (outbox_repeats(&log->outbox, purge->soft ? ~hash : hash))
            continue;
        log_post(log, &notice);
        if (purge->scope == FLEET_URL && !notice.stand_in.len)
            log_delete_entries(log, purge->text);
    }
    if (submitted.failed)
        log_post_everything(log);
    buffer_free(&submitted);
    log_advance(log);
}

static void on_appended(void *context, redisReply *reply)
{
    struct purge_log *log = context;
    log->appending = false;
    log->appended = (uint64_t)MAX(reply_number(reply), 0);
    if (!log->appended) {
        log_lose_contact(log);
    } else if (!log->reader.held_since) {
        double unheard = (clock_now() - log->heard_until) * POSITIONS_PER_SECOND;
        log->reader.held_since = (uint64_t)fmax((double)log->appended - unheard, 1);
    }
    log_advance(log);
}

static void log_append(struct purge_log *log, double now)
{
    struct outbox_batch batch = outbox_next(&log->outbox);
    struct buffer record = {0};
    pack_open(&record, PURGE_RECORD_VERSION);
    pack_number(&record, log->fleet->node);
    pack_number(&record, ++log->serial);
    buffer_append(&record, batch.notices);
    pack_seal(&record);

    struct redis_call call = {
        .script = &log->script,
        .key = buffer_str(&log->name),
        REDIS_WORDS(buffer_str(&record), REDIS_NUMBER(log->reader.position)),
        .lane = REDIS_URGENT,
        .done = on_appended,
        .context = log,
    };
    log->its_last = batch.last;
    log->append_after = now + (batch.last < log->outbox.added ? 0 : APPEND_SPACING);
    log->echo_deadline = now + log->fleet->timeout + ECHO_PATIENCE;
    log->awaiting_echo = log->appending = !record.failed && redis_send(log->fleet->redis, &call);
    if (!log->appending)
        log_lose_contact(log);
    buffer_free(&record);
}

static void log_take_echo(struct purge_log *log)
{
    struct fleet *fleet = log->fleet;
    outbox_settle(&log->outbox, log->its_last);
    fleet->ledger.confirmed = MAX(fleet->ledger.confirmed, log->its_last);
    log->awaiting_echo = false;
    fleet->standing = FLEET_UP;
    if (!log->joined)
        log_info("joined the fleet '%s' in Redis", fleet->prefix);
    log->joined = true;
}

/* Reading. */

static void on_gap(struct purge_reader *reader, uint64_t last_read)
{
    log_post(CONTAINER_OF(reader, struct purge_log, reader),
             &(struct notice){.witnessed = last_read});
}

static void on_applied(struct task *task)
{
    struct purge_log *log = CONTAINER_OF(task, struct purge_log, applied);
    struct fleet *fleet = log->fleet;
    fleet->listener.stop_waiting(fleet->listener.context);
    fleet->position = log->reader.position;
    if (log->awaiting_echo && log->reader.tidings.echoed_serial == log->serial)
        log_take_echo(log);
    if (fleet->standing == FLEET_UP && log->is_abreast)
        log->heard_until = log->read_began;
    fleet->counters.purges_received += log->reader.tidings.purges;
    fleet->counters.flushes += log->reader.tidings.flushes;
    log->reader.tidings = (struct purge_tidings){0};
    log->is_abreast = false;
    log->reading = false;
    log_advance(log);
}

/* The reply is nil, or [[name, [[id, fields]...]]]. */
static void on_read(void *context, redisReply *reply)
{
    struct purge_log *log = context;
    const redisReply *records = reply_at(reply_at(reply, 0), 1);
    const struct fleet_listener *listener = &log->fleet->listener;
    if (!reply || !purge_reader_take(&log->reader, records)) {
        log_lose_contact(log);
    } else if (log->record_is_due && !reply_count(records)) {
        /* As when a name has moved, and the reads still go to the server that it led to. */
        redis_reconnect(log->fleet->redis, buffer_str(&log->name),
                        "what it took for the purge log cannot be read back");
        log_lose_contact(log);
    } else {
        log->is_abreast = reply_count(records) < RECORDS_PER_READ;
    }
    if (!listener->must_wait(listener->context, &log->applied))
        on_applied(&log->applied);
}

static void log_read(struct purge_log *log, double now)
{
    /* An id with the highest sequence number, so that the read starts at the next position. */
    char after[2 * REDIS_NUMBER_SIZE + 1];
    snprintf(after, sizeof after, "%" PRIu64 "-%" PRIu64, log->reader.position, UINT64_MAX);
    struct redis_call call = {
        .key = buffer_str(&log->name),
        REDIS_WORDS(STR("XREAD"), STR("COUNT"), REDIS_NUMBER(RECORDS_PER_READ), STR("BLOCK"),
                    REDIS_NUMBER(BLOCK_MILLISECONDS), STR("STREAMS"), buffer_str(&log->name),
                    str_from(after)),
        .lane = REDIS_BLOCKING,
        .blocks_for = BLOCK_ALLOWANCE,
        .done = on_read,
        .context = log,
    };
    log->read_began = now;
    log->record_is_due = log->appended > log->reader.position;
    log->reading = redis_send(log->fleet->redis, &call);
    if (!log->reading)
        log_lose_contact(log);
}

/* Both. */

static double log_next_read(const struct purge_log *log)
{
    return log->reading || !log->reader.held_since ? INFINITY : log->read_after;
}

static double log_next_append(const struct purge_log *log)
{
    if (log->appending)
        return INFINITY;
    if (log->awaiting_echo)
        return log->echo_deadline;
    bool needed = log->outbox.settled < log->outbox.added || log->fleet->standing != FLEET_UP;
    return needed ? log->append_after : INFINITY;
}

/* Starts whatever is due, and sets the timer for the rest. */
static void log_advance(struct purge_log *log)
{
    double now = clock_now();
    if (log_next_read(log) <= now)
        log_read(log, now);
    if (log_next_append(log) <= now)
        log_append(log, now);
    log->waiting = log->outbox.added - log->outbox.settled;

    struct timeval delay = clock_timeval(fmin(log_next_read(log), log_next_append(log)) - now);
    evtimer_add(&log->timer, &delay);
}

static void on_timer(UNUSED evutil_socket_t socket, UNUSED short what, void *log)
{
    log_advance(log);
}

struct purge_log *purge_log_create(struct fleet *fleet, double held_since)
{
    struct purge_log *log = calloc(1, sizeof *log);
    if (!log)
        return NULL;
    log->fleet = log->reader.fleet = fleet;
    log->reader.found_gap = on_gap;
    log->heard_until = held_since;
    pthread_mutex_init(&log->lock, NULL);
    redis_script_init(&log->script, SCRIPT);
    outbox_init(&log->outbox);
    evtimer_assign(&log->timer, fleet->base, on_timer, log);
    task_init(&log->collect, fleet->mailbox, on_submitted);
    task_init(&log->applied, fleet->mailbox, on_applied);
    buffer_printf(&log->name, "%spurges", fleet->prefix);
    if (log->name.failed) {
        purge_log_destroy(log);
        return NULL;
    }
    task_post(&log->collect);
    return log;
}

void purge_log_destroy(struct purge_log *log)
{
    if (!log)
        return;
    log->fleet->listener.stop_waiting(log->fleet->listener.context);
    task_cancel(&log->applied);
    task_cancel(&log->collect);
    event_del(&log->timer);
    outbox_free(&log->outbox);
    buffer_free(&log->submitted);
    buffer_free(&log->name);
    pthread_mutex_destroy(&log->lock);
    free(log);
}

void purge_log_submit(struct purge_log *log, const struct fleet_purge *purge)
{
    char room[KEY_ABBREVIATION_SIZE];
    struct notice notice = notice_of_purge(purge, room);
    pthread_mutex_lock(&log->lock);
    if (log->submitted.len > OUTBOX_CAPACITY)
        log->submitted.failed = true;
    notice_pack(&log->submitted, &notice);
    pthread_mutex_unlock(&log->lock);
    task_post(&log->collect);
}

void purge_log_read_statistics(const struct purge_log *log, struct fleet_statistics *statistics)
{
    statistics->heard_until = log->heard_until;
    statistics->purges_waiting = log->waiting;
}
