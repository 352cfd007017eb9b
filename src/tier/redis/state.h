/* What the files of the tier share. Nothing outside this directory includes it. Unless noted, all
 * of it belongs to the tier's thread. */
#pragma once

#include <pthread.h>

#include "base/mailbox.h"
#include "base/random.h"
#include "redis/client.h"
#include "tier/redis/ledger.h"

struct fleet {
    /* Constant. */
    struct fleet_listener listener;
    char *prefix;
    double timeout;
    struct memory_account *account;
    size_t queue_limit;
    uint64_t node; /* a random name for this process */
    struct mailbox *mailbox;
    struct purge_log *purge_log;
    struct history *history;

    /* For any thread. */
    struct {
#define FLEET_COUNTER_MEMBER(name, meaning) atomic_uint_least64_t name;
        FLEET_COUNTERS(FLEET_COUNTER_MEMBER)
#undef FLEET_COUNTER_MEMBER
    } counters;
    _Atomic enum fleet_standing {
        FLEET_JOINING, /* the first contact has no outcome yet */
        FLEET_UP,
        FLEET_DOWN,
    } standing;
    atomic_size_t queued_bytes;
    atomic_size_t lookups; /* that have not been freed */

    pthread_t thread;
    struct event_base *base;
    struct redis *redis;
    struct redis_script entry_script;
    struct random random;
    struct ledger ledger;
    uint64_t position; /* of the last record of the purge log that has been applied */

    struct task stop;
    struct event *stop_timer;
    double stop_deadline;
};
