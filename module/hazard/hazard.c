#include "hazard/hazard.h"

#include <float.h>
#include <stdlib.h>

#include "base/macros.h"
#include "hazard/eviction.h"
#include "hazard/insight.h"
#include "hazard/learning.h"
#include "hazard/prefetch.h"
#include "hazard/saving.h"

/* The most decisions that one call of `due` takes before it lets the host's other threads in. */
#define DUE_SLICE 32

#define LEAST_REFETCH_COST 1e-3

static void hazard_configure(void *self, const struct forecache_settings *settings)
{
    struct hazard *hazard = self;
    hazard->settings = *settings;
    if (settings->memory_price < LEAST_PRICE)
        hazard->settings.memory_price = 0;
}

static void *hazard_create(const struct forecache_settings *settings)
{
    struct hazard *hazard = calloc(1, sizeof *hazard);
    if (!hazard)
        return NULL;
    hazard_configure(hazard, settings);
    hazard->archive = ARCHIVE_EMPTY;
    hazard->random.state = settings->seed;
    hazard->now = -DBL_MAX;
    roster_init(&hazard->roster);
    model_init(&hazard->model);
    return hazard;
}

static void hazard_destroy(void *self)
{
    struct hazard *hazard = self;
    roster_free(&hazard->roster);
    key_table_free(&hazard->archive.records);
    free(hazard);
}

static struct hazard *hazard_at(void *self, double now)
{
    struct hazard *hazard = self;
    hazard->now = MAX(now, hazard->now);
    return hazard;
}

static void hazard_requested(void *self, forecache_key key, double now)
{
    struct hazard *hazard = hazard_at(self, now);
    insight_note_request(hazard, key);
    struct member *member = learning_note_request(hazard, key, now);
    if (!member)
        return;
    member->unused_fetches = 0;
    if (member->present)
        eviction_note_request(hazard, member);
}

static void mark_absent(struct hazard *hazard, struct member *member)
{
    if (!member->present)
        return;
    member->present = false;
    hazard->present_count--;
    hazard->present_bytes -= member->size;
}

static void mark_present(struct hazard *hazard, struct member *member,
                         const struct forecache_object *object)
{
    uint64_t size = MAX(object->size, 1);
    member->history.size_bits = (uint8_t)(63 - __builtin_clzll(size));
    member->size = (float)size;
    member->fresh_until = object->fresh_until;
    member->lifetime = object->lifetime < FLT_MAX ? (float)object->lifetime : INFINITY;
    member->fetch_seconds = (float)MIN(object->fetch_seconds, HISTORY_MAX_AGE);
    member->refetch_cost = history_to_share((float)MAX(object->refetch_cost, LEAST_REFETCH_COST));
    member->prefetchable = object->prefetchable;
    member->revalidatable = object->revalidatable;
    member->fetching = false;
    member->present = true;
    hazard->present_count++;
    hazard->present_bytes += member->size;
}

static bool hazard_stored(void *self, forecache_key key, const struct forecache_object *object,
                          double now)
{
    struct hazard *hazard = hazard_at(self, now);
    struct member *member = key_table_find(&hazard->roster.members, key);
    if (!member) {
        member = roster_add(&hazard->roster, key);
        if (!member)
            return false;
        member->history = learning_recall(hazard, key);
    }
    if (!member->present) {
        hazard->newcomer = key;
        hazard->admission_pending = true;
        threshold_note_arrival(&hazard->threshold, hazard->present_bytes);
    }
    mark_absent(hazard, member);
    mark_present(hazard, member, object);
    eviction_note_stored(hazard, member);
    prefetch_note_stored(hazard, member);
    return true;
}

static void retire(struct hazard *hazard, struct member *member)
{
    struct member retired = *member;
    roster_remove(&hazard->roster, member);
    learning_remember(hazard, retired.record.key, &retired.history);
}

static bool hazard_removed(void *self, forecache_key key, enum forecache_removal why, double now)
{
    struct hazard *hazard = hazard_at(self, now);
    struct member *member = key_table_find(&hazard->roster.members, key);
    if (!member)
        return false;
    mark_absent(hazard, member);
    if (why == FORECACHE_EVICTED && learning_has_room_for_plans(hazard) &&
        prefetch_plan_return(hazard, member)) {
        eviction_note_absent(hazard, member);
        return true;
    }
    retire(hazard, member);
    return false;
}

static bool hazard_victim(void *self, double now, forecache_key *key)
{
    struct member *victim = eviction_choose(hazard_at(self, now));
    if (victim)
        *key = victim->record.key;
    return victim;
}

static void hazard_status(const void *self, struct forecache_status *status)
{
    const struct hazard *hazard = self;
    const struct key_table *archived = &hazard->archive.records;
    uint32_t planned = key_table_count(&hazard->roster.members) - hazard->present_count;
    *status = (struct forecache_status){
        .memory = sizeof *hazard + roster_memory(&hazard->roster) + key_table_memory(archived),
        .remembered = (uint64_t)key_table_count(archived) + planned,
        .threshold = hazard_price(hazard),
    };
}

static bool follow_plan(struct hazard *hazard, struct forecache_action *action)
{
    struct member *member = roster_at(&hazard->roster, roster_first(&hazard->roster, QUEUE_PLAN));
    enum prefetch_decision decision = prefetch_decide(hazard, member);
    if (decision == PREFETCH_NOW) {
        *action = (struct forecache_action){FORECACHE_FETCH, member->record.key};
        return true;
    }
    if (decision == PREFETCH_LATER || member->present)
        return false;
    *action = (struct forecache_action){FORECACHE_FORGET, member->record.key};
    retire(hazard, member);
    return true;
}

static bool drop_unprofitable(struct hazard *hazard, struct forecache_action *action)
{
    struct member *member = eviction_find_unprofitable(hazard);
    if (member)
        *action = (struct forecache_action){FORECACHE_DROP, member->record.key};
    return member;
}

static double hazard_next_due(const void *self)
{
    const struct hazard *hazard = self;
    return fmin(roster_lowest(&hazard->roster, QUEUE_PLAN), eviction_next_due(hazard));
}

static bool hazard_due(void *self, double now, struct forecache_action *action)
{
    struct hazard *hazard = hazard_at(self, now);
    for (int i = 0; i < DUE_SLICE && hazard_next_due(hazard) <= hazard->now; i++) {
        bool planned = roster_lowest(&hazard->roster, QUEUE_PLAN) <= hazard->now;
        if (planned ? follow_plan(hazard, action) : drop_unprofitable(hazard, action))
            return true;
    }
    return false;
}

static bool hazard_forecast(void *self, forecache_key key, double price, double now,
                            struct forecache_forecast *forecast)
{
    return insight_forecast(hazard_at(self, now), key, price, forecast);
}

static void hazard_curves(void *self,
                          void (*visit)(void *context, const struct forecache_curve *curve),
                          void *context)
{
    insight_curves(self, visit, context);
}

static bool hazard_save(void *self, bool history, UNUSED double now,
                        bool (*write)(void *context, const void *bytes, size_t length),
                        void *context)
{
    return saving_write(self, history, write, context);
}

static bool hazard_load(void *self, const void *bytes, size_t length, double now)
{
    return saving_read(hazard_at(self, now), bytes, length);
}

const struct forecache_policy hazard_policy = {
    .version = FORECACHE_POLICY_VERSION,
    .name = "hazard",
    .create = hazard_create,
    .destroy = hazard_destroy,
    .requested = hazard_requested,
    .stored = hazard_stored,
    .removed = hazard_removed,
    .victim = hazard_victim,
    .status = hazard_status,
    .configure = hazard_configure,
    .due = hazard_due,
    .next_due = hazard_next_due,
    .forecast = hazard_forecast,
    .curves = hazard_curves,
    .save = hazard_save,
    .load = hazard_load,
};
