#include "tier/redis/lookup.h"

#include <event2/event.h>
#include <event2/event_struct.h>
#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "base/clock.h"
#include "http/packed_freshness.h"
#include "http/variant.h"
#include "tier/redis/state.h"

/* The first element of the reply to "find", in entry.lua. The second is Redis's time. */
enum finding {
    FOUND = 1, /* then when its fetch began, and the entry */
    CHOOSE,    /* then when the hash last changed, and other variants to choose from */
    WAIT,
    LEASED,
    PASS,
};

enum {
    MOST_ROUNDS = 6, /* of asking again at once */
    RENEWALS_PER_LEASE = 4,
};

/* A holder renews its lease, so this is how long the others wait for one that has died. */
static const double LEASE_SECONDS = 2;

/* And this, for one that is merely slow. */
static const double PATIENCE = 10;

/* A waiter asks again after a share of the time that it has waited so far. */
static const double POLL_SHARE = 0.25;
static const double SHORTEST_POLL = 0.008;
static const double LONGEST_POLL = 0.1;

/* After a response that was of no use to the others, none waits for another for this long. */
static const double PASS_SECONDS = 2;

static const double READINESS_POLL = 0.001;
static const double MICROSECONDS = 1e6;
static const double ENDLESS = 4e9; /* seconds; Lua's doubles still count its microseconds */

struct fleet_lookup {
    /* Constant. */
    struct fleet *fleet;
    struct buffer key;
    struct http_request *request;
    double fresh_beyond;
    bool collapses;
    double started;

    pthread_mutex_t lock;
    struct task *done; /* under the lock; NULL once the caller has ended the lookup */

    /* The tier's thread's. The caller reads the first four once `done` has run. */
    redisReply *stored; /* holds the bytes of `found` */
    struct fleet_entry found;
    double clock_offset; /* Redis's clock less ours, or NAN if Redis has not answered */
    uint64_t position;
    struct task start;
    struct event timer;
    struct buffer name;
    struct buffer variant;
    uint64_t holder;        /* names this lookup in a lease */
    uint64_t awaited_purge; /* see ledger_last_own */
    int64_t refused;        /* these two as in entry.lua */
    int64_t known;
    int64_t answered_at; /* by Redis's clock */
    double asked_at;
    unsigned rounds;
    bool asking;
    bool waited;
    bool leased;
    bool ended;

    /* Written by the caller before it posts `end`. */
    struct task end;
    double pass_seconds;
    struct buffer entry; /* to be stored, if not empty */
    size_t charge;       /* for its bytes, which the command takes over */
    struct buffer entry_variant;
    double expiry; /* by Redis's clock */
    double idle_limit;
};

static int64_t microseconds(double seconds)
{
    return llround(fmin(fmax(seconds, 0), ENDLESS) * MICROSECONDS);
}

static void lookup_unqueue(struct fleet_lookup *lookup)
{
    lookup->fleet->queued_bytes -= lookup->charge;
    memory_refund(lookup->fleet->account, lookup->charge);
    lookup->charge = 0;
    buffer_free(&lookup->entry);
}

static void lookup_free(struct fleet_lookup *lookup)
{
    lookup_unqueue(lookup);
    memory_refund(lookup->fleet->account, reply_text(lookup->stored).len);
    freeReplyObject(lookup->stored);
    buffer_free(&lookup->key);
    buffer_free(&lookup->name);
    buffer_free(&lookup->variant);
    buffer_free(&lookup->entry_variant);
    pthread_mutex_destroy(&lookup->lock);
    free(lookup->request);
    lookup->fleet->lookups--;
    free(lookup);
}

/* The tier's thread. */

/* The words of a call to entry.lua. */
#define OPERATION(lookup, name, ...)                                                       \
    REDIS_WORDS(STR(name), buffer_str(&(lookup)->variant), REDIS_NUMBER((lookup)->holder), \
                __VA_ARGS__)

static bool lookup_send(struct fleet_lookup *lookup, struct redis_call call)
{
    call.script = &lookup->fleet->entry_script;
    call.key = buffer_str(&lookup->name);
    call.context = lookup;
    return !lookup->name.failed && !lookup->variant.failed &&
           redis_send(lookup->fleet->redis, &call);
}

static void lookup_sleep(struct fleet_lookup *lookup, double seconds)
{
    struct timeval delay = clock_timeval(seconds);
    evtimer_add(&lookup->timer, &delay);
}

static void lookup_answer(struct fleet_lookup *lookup, atomic_uint_least64_t *counter)
{
    ++*counter;
    lookup->position = lookup->fleet->position;
    pthread_mutex_lock(&lookup->lock);
    if (lookup->done)
        task_post(lookup->done);
    pthread_mutex_unlock(&lookup->lock);
}

static void lookup_bypass(struct fleet_lookup *lookup)
{
    lookup->clock_offset = NAN;
    lookup_answer(lookup, &lookup->fleet->counters.bypasses);
}

static void on_found(void *context, redisReply *reply);

static void lookup_ask(struct fleet_lookup *lookup)
{
    struct fleet *fleet = lookup->fleet;
    double now = lookup->asked_at = clock_now();

    /* A response that is fetched before this node's own purge has a position would seem older than
     * that purge, and be fetched again by the next node. */
    bool early = fleet->standing == FLEET_JOINING ||
                 (fleet->standing == FLEET_UP && fleet->ledger.confirmed < lookup->awaited_purge);
    if (early && now < lookup->started + fleet->timeout) {
        lookup_sleep(lookup, READINESS_POLL);
        return;
    }

    struct redis_call find = {
        OPERATION(lookup, "find", REDIS_NUMBER(microseconds(lookup->collapses ? LEASE_SECONDS : 0)),
                  REDIS_NUMBER(microseconds(lookup->fresh_beyond - now)),
                  REDIS_NUMBER(lookup->refused), REDIS_NUMBER(lookup->known)),
        .done = on_found,
    };
    lookup->asking =
        fleet->standing == FLEET_UP && lookup->rounds++ < MOST_ROUNDS && lookup_send(lookup, find);
    if (!lookup->asking)
        lookup_bypass(lookup);
}

static void lookup_take_entry(struct fleet_lookup *lookup, redisReply *reply)
{
    struct fleet *fleet = lookup->fleet;
    struct fleet_entry *entry = &lookup->found;
    redisReply *stored = reply_at(reply, 3);
    bool sound = fleet_entry_read(reply_text(stored), entry) &&
                 str_equal(entry->key, buffer_str(&lookup->key)) &&
                 str_equal(entry->variant, buffer_str(&lookup->variant));
    if (!sound || ledger_covers(&fleet->ledger, entry)) {
        fleet->counters.damaged += !sound;
        lookup->refused = reply_number(reply_at(reply, 2));
        lookup_ask(lookup);
        return;
    }

    /* Redis read its clock no sooner than it was asked, so this errs towards old. */
    double offset = (double)lookup->answered_at / MICROSECONDS - lookup->asked_at;
    double now = clock_now();
    entry->born = moment_in_past(entry->born - offset, now);
    entry->received = moment_in_past(entry->received - offset, now);
    lookup->stored = stored;
    reply->element[3] = NULL;
    memory_charge(fleet->account, stored->len);
    lookup_answer(lookup, &fleet->counters.hits);
}

/* Takes the closest match, unless the request's own variant is closer. The freshest come first. */
static void lookup_choose(struct fleet_lookup *lookup, const redisReply *reply)
{
    const redisReply *variants = reply_at(reply, 3);
    lookup->known = reply_number(reply_at(reply, 2));
    for (size_t i = reply_count(variants); i-- > 0;) {
        struct str variant = reply_text(reply_at(variants, i));
        if (http_variant_compare(variant, buffer_str(&lookup->variant)) >= 0 &&
            http_variant_matches(variant, lookup->request)) {
            buffer_clear(&lookup->variant);
            buffer_append(&lookup->variant, variant);
        }
    }
    lookup_ask(lookup);
}

static void lookup_wait(struct fleet_lookup *lookup, double waited)
{
    lookup->fleet->counters.waits += !lookup->waited;
    lookup->waited = true;
    lookup->rounds = 0;
    if (waited < PATIENCE)
        lookup_sleep(lookup, fmin(fmax(waited * POLL_SHARE, SHORTEST_POLL), LONGEST_POLL));
    else
        lookup_answer(lookup, &lookup->fleet->counters.misses);
}

/* Gives up the lease, if it is held. */
static void lookup_release(struct fleet_lookup *lookup)
{
    if (lookup->leased)
        lookup_send(lookup,
                    (struct redis_call){OPERATION(
                        lookup, "release", REDIS_NUMBER(microseconds(lookup->pass_seconds)))});
}

static void on_stored(void *context, redisReply *reply)
{
    struct fleet_lookup *lookup = context;
    ++*(reply ? &lookup->fleet->counters.writes : &lookup->fleet->counters.dropped_writes);
    if (!reply)
        lookup_release(lookup);
    lookup_free(lookup);
}

/* The last step, once the caller has ended the lookup and no "find" is under way. */
static void lookup_settle(struct fleet_lookup *lookup)
{
    if (lookup->entry.len) {
        struct redis_call store = {
            OPERATION(lookup, "store", REDIS_NUMBER(lookup->answered_at),
                      REDIS_NUMBER(microseconds(lookup->expiry)),
                      REDIS_NUMBER(microseconds(lookup->idle_limit)),
                      buffer_str(&lookup->entry_variant), buffer_str(&lookup->entry)),
            .done = on_stored,
        };
        bool sent = lookup_send(lookup, store);
        buffer_free(&lookup->entry);
        if (!sent)
            on_stored(lookup, NULL);
        return;
    }
    lookup_release(lookup);
    lookup_free(lookup);
}

static void on_found(void *context, redisReply *reply)
{
    struct fleet_lookup *lookup = context;
    double now = clock_now();
    int64_t finding = reply_number(reply_at(reply, 0));
    lookup->asking = false;
    lookup->leased = finding == LEASED;
    lookup->answered_at = reply_number(reply_at(reply, 1));

    /* Redis read its clock no later than now, so what is stored by this errs towards old too. */
    lookup->clock_offset = (double)lookup->answered_at / MICROSECONDS - now;
    if (lookup->ended) {
        lookup_settle(lookup);
    } else if (finding == FOUND) {
        lookup_take_entry(lookup, reply);
    } else if (finding == CHOOSE) {
        lookup_choose(lookup, reply);
    } else if (finding == WAIT) {
        lookup_wait(lookup, now - lookup->started);
    } else if (finding == LEASED || finding == PASS) {
        if (lookup->leased)
            lookup_sleep(lookup, LEASE_SECONDS / RENEWALS_PER_LEASE);
        lookup_answer(lookup, &lookup->fleet->counters.misses);
    } else {
        lookup_bypass(lookup);
    }
}

static void on_timer(UNUSED evutil_socket_t socket, UNUSED short what, void *argument)
{
    struct fleet_lookup *lookup = argument;
    if (!lookup->leased) {
        lookup_ask(lookup);
        return;
    }
    lookup_send(lookup, (struct redis_call){
                            OPERATION(lookup, "renew", REDIS_NUMBER(microseconds(LEASE_SECONDS)))});
    lookup_sleep(lookup, LEASE_SECONDS / RENEWALS_PER_LEASE);
}

static void on_start(struct task *task)
{
    struct fleet_lookup *lookup = CONTAINER_OF(task, struct fleet_lookup, start);
    struct fleet *fleet = lookup->fleet;
    evtimer_assign(&lookup->timer, fleet->base, on_timer, lookup);
    fleet_name_entry(fleet->prefix, buffer_str(&lookup->key), &lookup->name);
    lookup->holder = random_next(&fleet->random) >> (64 - DBL_MANT_DIG); /* exact in Lua */
    lookup->awaited_purge = ledger_last_own(&fleet->ledger, buffer_str(&lookup->key));
    lookup_ask(lookup);
}

static void on_end(struct task *task)
{
    struct fleet_lookup *lookup = CONTAINER_OF(task, struct fleet_lookup, end);
    event_del(&lookup->timer);
    lookup->ended = true;
    if (!lookup->asking)
        lookup_settle(lookup);
}

/* The caller's thread. */

struct fleet_lookup *fleet_lookup_start(struct fleet *fleet, const struct fleet_query *query,
                                        struct task *done)
{
    if (!fleet_may_hold(query->variant))
        return NULL;
    struct fleet_lookup *lookup = fleet->standing == FLEET_DOWN ? NULL : malloc(sizeof *lookup);
    if (!lookup) {
        fleet->counters.bypasses++;
        return NULL;
    }
    *lookup = (struct fleet_lookup){
        .fleet = fleet,
        .request = http_request_copy(query->request),
        .fresh_beyond = query->fresh_beyond,
        .collapses = query->collapses,
        .started = clock_now(),
        .done = done,
    };
    fleet->lookups++;
    pthread_mutex_init(&lookup->lock, NULL);
    buffer_append(&lookup->key, query->key);
    buffer_append(&lookup->variant, query->variant);
    if (!lookup->request || lookup->key.failed) {
        lookup_free(lookup);
        return NULL;
    }
    task_init(&lookup->start, fleet->mailbox, on_start);
    task_init(&lookup->end, fleet->mailbox, on_end);
    task_post(&lookup->start);
    return lookup;
}

const struct fleet_entry *fleet_lookup_result(const struct fleet_lookup *lookup)
{
    return lookup->stored ? &lookup->found : NULL;
}

static bool lookup_queue(struct fleet_lookup *lookup, const struct fleet_entry *entry)
{
    struct fleet *fleet = lookup->fleet;
    if (isnan(lookup->clock_offset) || fleet->queued_bytes >= fleet->queue_limit)
        return false;
    struct fleet_entry stored = *entry;
    stored.born += lookup->clock_offset;
    stored.received += lookup->clock_offset;
    stored.position = lookup->position;
    lookup->expiry = stored.born + stored.freshness.lifetime;
    buffer_append(&lookup->entry_variant, entry->variant);
    fleet_entry_write(&lookup->entry, &stored);
    lookup->charge = lookup->entry.capacity;
    fleet->queued_bytes += lookup->charge;
    memory_charge(fleet->account, lookup->charge);
    return !lookup->entry.failed && !lookup->entry_variant.failed;
}

void fleet_lookup_share(struct fleet_lookup *lookup, const struct fleet_entry *entry,
                        double idle_limit)
{
    lookup->idle_limit = idle_limit;
    if (!lookup_queue(lookup, entry)) {
        lookup_unqueue(lookup);
        lookup->fleet->counters.dropped_writes++;
    }
    fleet_lookup_pass(lookup);
}

void fleet_lookup_pass(struct fleet_lookup *lookup)
{
    lookup->pass_seconds = PASS_SECONDS;
    fleet_lookup_end(lookup);
}

void fleet_lookup_end(struct fleet_lookup *lookup)
{
    if (!lookup)
        return;
    pthread_mutex_lock(&lookup->lock);
    lookup->done = NULL;
    pthread_mutex_unlock(&lookup->lock);
    task_post(&lookup->end);
}
