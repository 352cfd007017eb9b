/* Keeps each object while its fitted Hawkes intensity pays for its memory. With `memory_price`, an
 * object leaves at the end of its window. In a full cache, the lowest intensity a byte in a sample
 * goes first. */
#include <stdlib.h>

#include "base/macros.h"
#include "base/random.h"
#include "classic/classic.h"
#include "classic/excitation.h"
#include "classic/ranking.h"

#define SAMPLE 32

struct present {
    struct key_record record;
    struct excitation excitation;
    double size;
};

struct absent {
    struct key_record record;
    struct excitation excitation;
};

struct hawkes {
    struct forecache_settings settings;
    struct ranking by_window_end;
    struct key_table absent;
    struct excitation_pool pool;
    struct random random;
    forecache_key newcomer;
};

static void *hawkes_create(const struct forecache_settings *settings)
{
    struct hawkes *hawkes = malloc(sizeof *hawkes);
    if (!hawkes)
        return NULL;
    *hawkes = (struct hawkes){
        .settings = *settings,
        .by_window_end = RANKING_OF(struct present),
        .absent = KEY_TABLE_OF(struct absent),
        .pool = excitation_pool_start(),
        .random = {settings->seed},
    };
    return hawkes;
}

static void hawkes_destroy(void *self)
{
    struct hawkes *hawkes = self;
    ranking_free(&hawkes->by_window_end);
    key_table_free(&hawkes->absent);
    free(hawkes);
}

static void *draw(struct hawkes *hawkes, const struct key_table *table)
{
    return key_table_at(table, random_below(&hawkes->random, key_table_count(table)));
}

/* A zeroed record for a new key, at the cost of a random one if need be. NULL without memory. */
static struct absent *remember(struct hawkes *hawkes, forecache_key key)
{
    uint64_t limit = MAX(hawkes->settings.history_limit / sizeof(struct absent), 1);
    while (key_table_count(&hawkes->absent) >= limit)
        key_table_remove(&hawkes->absent, draw(hawkes, &hawkes->absent));
    return key_table_add(&hawkes->absent, key);
}

static void open_window(struct hawkes *hawkes, struct present *present)
{
    double rent = hawkes->settings.memory_price * present->size;
    ranking_set(&hawkes->by_window_end, present,
                rent > 0 ? excitation_window_end(&present->excitation, &hawkes->pool, rent)
                         : INFINITY);
}

static void hawkes_requested(void *self, forecache_key key, double now)
{
    struct hawkes *hawkes = self;
    struct present *present = key_table_find(&hawkes->by_window_end.entries, key);
    if (present) {
        excitation_add(&present->excitation, &hawkes->pool, now);
        open_window(hawkes, present);
        return;
    }
    struct absent *absent = key_table_find(&hawkes->absent, key);
    if (absent || (absent = remember(hawkes, key)))
        excitation_add(&absent->excitation, &hawkes->pool, now);
}

static bool hawkes_stored(void *self, forecache_key key, const struct forecache_object *object,
                          double now)
{
    struct hawkes *hawkes = self;
    struct present *present = ranking_enter(&hawkes->by_window_end, key);
    if (!present)
        return false;
    struct absent *absent = key_table_find(&hawkes->absent, key);
    if (absent) {
        present->excitation = absent->excitation;
        key_table_remove(&hawkes->absent, absent);
    } else if (present->size == 0) {
        excitation_add(&present->excitation, &hawkes->pool, now);
    }
    present->size = (double)MAX(object->size, 1);
    hawkes->newcomer = key;
    open_window(hawkes, present);
    return true;
}

static bool hawkes_removed(void *self, forecache_key key, UNUSED enum forecache_removal why,
                           UNUSED double now)
{
    struct hawkes *hawkes = self;
    const struct present *present = key_table_find(&hawkes->by_window_end.entries, key);
    struct absent *absent = present ? remember(hawkes, key) : NULL;
    if (absent)
        absent->excitation = present->excitation;
    ranking_remove(&hawkes->by_window_end, key);
    return false;
}

static bool hawkes_victim(void *self, double now, forecache_key *key)
{
    struct hawkes *hawkes = self;
    const struct key_table *entries = &hawkes->by_window_end.entries;
    if (key_table_count(entries) == 0)
        return false;

    const struct present *candidate = key_table_find(entries, hawkes->newcomer);
    double lowest = INFINITY;
    for (int i = 0; i < SAMPLE; i++) {
        if (i > 0 || !candidate)
            candidate = draw(hawkes, entries);
        double worth =
            excitation_intensity(&candidate->excitation, &hawkes->pool, now) / candidate->size;
        if (i == 0 || worth < lowest) {
            lowest = worth;
            *key = candidate->record.key;
        }
    }
    return true;
}

static void hawkes_status(const void *self, struct forecache_status *status)
{
    const struct hawkes *hawkes = self;
    *status = (struct forecache_status){
        .memory = sizeof *hawkes + ranking_memory(&hawkes->by_window_end) +
                  key_table_memory(&hawkes->absent),
        .remembered = key_table_count(&hawkes->absent),
        .threshold = hawkes->settings.memory_price > 0 ? hawkes->settings.memory_price : NAN,
    };
}

/* A new price applies to each object from its next request. */
static void hawkes_configure(void *self, const struct forecache_settings *settings)
{
    struct hawkes *hawkes = self;
    hawkes->settings = *settings;
}

static double hawkes_next_due(const void *self)
{
    const struct hawkes *hawkes = self;
    return ranking_lowest(&hawkes->by_window_end);
}

static bool hawkes_due(void *self, double now, struct forecache_action *action)
{
    struct hawkes *hawkes = self;
    if (hawkes_next_due(hawkes) > now)
        return false;
    const struct present *first = ranking_first(&hawkes->by_window_end);
    *action = (struct forecache_action){FORECACHE_DROP, first->record.key};
    return true;
}

const struct forecache_policy hawkes_policy = {
    .version = FORECACHE_POLICY_VERSION,
    .name = "hawkes",
    .create = hawkes_create,
    .destroy = hawkes_destroy,
    .requested = hawkes_requested,
    .stored = hawkes_stored,
    .removed = hawkes_removed,
    .victim = hawkes_victim,
    .status = hawkes_status,
    .configure = hawkes_configure,
    .due = hawkes_due,
    .next_due = hawkes_next_due,
};
