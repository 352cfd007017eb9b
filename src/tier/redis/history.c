#include "tier/redis/history.h"

#include <event2/event.h>
#include <math.h>
#include <stdlib.h>
#include <zlib.h>

#include "base/check.h"
#include "base/clock.h"
#include "base/random.h"
#include "tier/redis/notice.h"
#include "tier/redis/recorder.h"

static const char SCRIPT[] = {
#include "tier/redis/history.lua.bytes"
    '\0'};

enum {
    FLEET_BYTES_PER_SECOND = 512 * 1024,
    BATCH_BYTES = 64 * 1024,
    RECORDER_BYTES = 32 * 1024,
    LONGEST_KEY = 4096, /* a few longer ones would use up the budget of all */
    RECENT_OBJECTS = 1024,
    MAX_HALVINGS = 20,
    REQUESTS_PER_CALL = 256,
};

static const double EXCHANGE_INTERVAL = 0.1;
static const double REVIEW_INTERVAL = 1;
static const double GREATEST_AGE = 60; /* of a batch, and of a request in one */
static const double MILLISECONDS_PER_SECOND = 1000;

/* A recorder notes an object no more often. One that is asked for faster has no rhythm that a
 * pre-fetch could follow, and every node knows that it is popular. */
static const double SHORTEST_GAP = 0.25;

/* The share is doubled only if that leaves the fleet well within its budget. */
static const double SLACK_TO_DOUBLE = 3;

struct history {
    struct fleet *fleet;
    struct buffer name;
    struct redis_script script;
    struct event *timer;
    struct buffer cursor; /* the id of the last batch read */
    bool exchanging;
    size_t requests_under_way;

    double reviewed_at;
    size_t fleet_bytes; /* since then, like the next */
    bool overflowed;

    /* For any thread. */
    atomic_uint halvings; /* of the share of objects */
    pthread_mutex_t lock;
    struct list recorders;
};

struct fleet_recorder {
    struct history *history;
    struct list link;
    struct recent {
        uint64_t id;
        double time;
    } recent[RECENT_OBJECTS];

    pthread_mutex_t lock; /* between the worker and the tier's thread, for the rest */
    struct buffer requests;
    size_t count;
    size_t dropped;
    char room[RECORDER_BYTES];
};

struct fleet_recorder *fleet_recorder_create(struct fleet *fleet)
{
    struct fleet_recorder *recorder = calloc(1, sizeof *recorder);
    if (!recorder)
        return NULL;
    recorder->history = fleet->history;
    recorder->requests = BUFFER_OVER(recorder->room);
    pthread_mutex_init(&recorder->lock, NULL);
    pthread_mutex_lock(&fleet->history->lock);
    list_append(&fleet->history->recorders, &recorder->link);
    pthread_mutex_unlock(&fleet->history->lock);
    return recorder;
}

void fleet_recorder_destroy(struct fleet_recorder *recorder)
{
    if (!recorder)
        return;
    pthread_mutex_lock(&recorder->history->lock);
    list_remove(&recorder->link);
    pthread_mutex_unlock(&recorder->history->lock);
    pthread_mutex_destroy(&recorder->lock);
    free(recorder);
}

static bool history_follows(const struct history *history, struct str key)
{
    unsigned halvings = atomic_load_explicit(&history->halvings, memory_order_relaxed);
    return !halvings ||
           random_mix(crc32_z(0, (const unsigned char *)key.ptr, key.len)) % (1U << halvings) == 0;
}

void fleet_recorder_note(struct fleet_recorder *recorder, uint64_t id,
                         const struct fleet_request *request)
{
    struct recent *recent = &recorder->recent[id % RECENT_OBJECTS];
    if (recent->id == id && request->time < recent->time + SHORTEST_GAP)
        return;
    *recent = (struct recent){id, request->time};
    if (request->key.len > LONGEST_KEY || !history_follows(recorder->history, request->key) ||
        !fleet_may_hold(request->variant))
        return;

    size_t size = request->key.len + request->variant.len + 3 * PACKED_OVERHEAD;
    pthread_mutex_lock(&recorder->lock);
    if (recorder->requests.len + size <= RECORDER_BYTES) {
        request_pack(&recorder->requests, request);
        recorder->count++;
    } else {
        recorder->dropped++;
    }
    pthread_mutex_unlock(&recorder->lock);
}

/* Empties the recorders into `batch`, and returns how many requests it got. */
static size_t history_collect(struct history *history, struct buffer *batch)
{
    size_t count = 0, dropped = 0;
    pthread_mutex_lock(&history->lock);
    LIST_EACH (link, &history->recorders) {
        struct fleet_recorder *recorder = CONTAINER_OF(link, struct fleet_recorder, link);
        pthread_mutex_lock(&recorder->lock);
        if (batch->len + recorder->requests.len <= BATCH_BYTES) {
            buffer_append(batch, buffer_str(&recorder->requests));
            count += recorder->count;
        } else {
            dropped += recorder->count;
        }
        dropped += recorder->dropped;
        buffer_clear(&recorder->requests);
        recorder->count = recorder->dropped = 0;
        pthread_mutex_unlock(&recorder->lock);
    }
    pthread_mutex_unlock(&history->lock);
    history->fleet->counters.history_dropped += dropped;
    history->overflowed |= dropped > 0;
    return count;
}

static double time_before(double time, double claimed_age)
{
    return time - fmin(fmax(claimed_age, 0), GREATEST_AGE);
}

/* A batch starts with its sender's time of sending, which was `sent` by this node's clock. */
static void history_take_batch(struct history *history, struct str batch, double sent)
{
    struct fleet *fleet = history->fleet;
    struct unpacker in = unpack_open(batch, HISTORY_BATCH_VERSION);
    double senders_time = unpack_real(&in);
    while (in.rest.len) {
        struct fleet_request requests[REQUESTS_PER_CALL];
        size_t count = 0;
        for (; count < REQUESTS_PER_CALL && request_unpack(&in, &requests[count]); count++)
            requests[count].time = time_before(sent, senders_time - requests[count].time);
        fleet->listener.requested(fleet->listener.context, requests, count);
        fleet->counters.history_received += count;
    }
    fleet->counters.damaged += in.failed;
    history->fleet_bytes += batch.len;
}

static void on_exchanged(void *context, redisReply *reply)
{
    struct history *history = context;
    double now = clock_now();
    history->exchanging = false;
    if (!reply)
        return;
    buffer_clear(&history->cursor);
    buffer_append(&history->cursor, reply_text(reply_at(reply, 0)));
    history->fleet->counters.history_sent += history->requests_under_way;
    for (size_t i = 1; i < reply_count(reply); i += 2) {
        double age = (double)reply_number(reply_at(reply, i)) / MILLISECONDS_PER_SECOND;
        history_take_batch(history, reply_text(reply_at(reply, i + 1)), time_before(now, age));
    }
}

static void history_exchange(struct history *history, double now)
{
    struct fleet *fleet = history->fleet;
    struct buffer batch = {0};
    pack_open(&batch, HISTORY_BATCH_VERSION);
    pack_real(&batch, now);
    size_t count = history_collect(history, &batch);
    pack_seal(&batch);

    struct str told = count && !batch.failed ? buffer_str(&batch) : STR("");
    struct redis_call call = {
        .script = &history->script,
        .key = buffer_str(&history->name),
        REDIS_WORDS(REDIS_NUMBER(fleet->node), told, buffer_str(&history->cursor)),
        .done = on_exchanged,
        .context = history,
    };
    history->fleet_bytes += told.len;
    history->requests_under_way = count;
    history->exchanging = redis_send(fleet->redis, &call);
    buffer_free(&batch);
}

static void history_review_share(struct history *history, double now)
{
    double budget = FLEET_BYTES_PER_SECOND * (now - history->reviewed_at);
    double spent = (double)history->fleet_bytes;
    if (spent > budget || history->overflowed)
        history->halvings += history->halvings < MAX_HALVINGS;
    else if (spent * SLACK_TO_DOUBLE < budget)
        history->halvings -= history->halvings > 0;
    history->reviewed_at = now;
    history->fleet_bytes = 0;
    history->overflowed = false;
}

static void on_tick(UNUSED evutil_socket_t socket, UNUSED short what, void *argument)
{
    struct history *history = argument;
    double now = clock_now();
    if (!history->exchanging)
        history_exchange(history, now);
    if (now >= history->reviewed_at + REVIEW_INTERVAL)
        history_review_share(history, now);
}

struct history *history_create(struct fleet *fleet)
{
    struct history *history = calloc(1, sizeof *history);
    if (!history)
        return NULL;
    struct timeval interval = clock_timeval(EXCHANGE_INTERVAL);
    history->fleet = fleet;
    history->reviewed_at = clock_now();
    history->timer = event_new(fleet->base, -1, EV_PERSIST, on_tick, history);
    pthread_mutex_init(&history->lock, NULL);
    list_init(&history->recorders);
    redis_script_init(&history->script, SCRIPT);
    buffer_printf(&history->name, "%shistory", fleet->prefix);
    if (history->name.failed || !history->timer || event_add(history->timer, &interval) != 0) {
        history_destroy(history);
        return NULL;
    }
    return history;
}

void history_destroy(struct history *history)
{
    if (!history)
        return;
    CHECK(list_is_empty(&history->recorders));
    if (history->timer)
        event_free(history->timer);
    buffer_free(&history->name);
    buffer_free(&history->cursor);
    pthread_mutex_destroy(&history->lock);
    free(history);
}

double history_share(const struct history *history)
{
    return ldexp(1, -(int)history->halvings);
}
