#include "hazard/hazard.h"

#include <float.h>

#include "base/macros.h"
#include "hazard/eviction.h"
#include "hazard/insight.h"
#include "hazard/learning.h"
#include "hazard/prefetch.h"
#include "hazard/saving.h"
#include "hazard/victim.h"

/* The most decisions that one call of `due` takes before it lets the host's other threads in. */
#define DUE_SLICE 32

#define LEAST_REFETCH_COST 1e-3

/* Sizes beyond this count as this in the sum of what is present, so that it cannot overflow. */
#define LARGEST_COUNTED 0x1p48F

static void hazard_configure(void *self, const struct forecache_settings *settings)
{
    partitions_configure(self, settings);
}

static void *hazard_create_concurrent(const struct forecache_settings *settings, unsigned count)
{
    return partitions_create(settings, count);
}

static void *hazard_create(const struct forecache_settings *settings)
{
    return partitions_create(settings, 1);
}

static void hazard_destroy(void *self)
{
    partitions_destroy(self);
}

static struct hazard *hazard_of(void *self, forecache_key key, double now)
{
    return partition_enter(partition_of(self, key), now);
}

static void hazard_requested(void *self, forecache_key key, double now)
{
    struct partitions *partitions = self;
    struct hazard *hazard = hazard_of(self, key, now);
    struct member *member = learning_note_request(hazard, key, now);
    enum partition_change change = member ? CHANGED_HISTORIES : CHANGED_TABLES;
    if (member) {
        if (member->present && eviction_note_request(hazard, member))
            change = CHANGED_QUEUES;
    }

    /* Requests drive the survey, and a partition whose few objects have gone silent gets none. */
    struct partition *other = NULL;
    if (hazard->has_taught && partitions->count > 1)
        other = &partitions->each[random_below(&hazard->random, partitions->count)];
    hazard->has_taught = false;
    partition_leave(hazard, change);
    if (other) {
        hazard = partition_enter(other, now);
        learning_survey(hazard);
        hazard->has_taught = false;
        partition_leave(hazard, CHANGED_HISTORIES);
    }
}

static int64_t counted_size(const struct member *member)
{
    return (int64_t)MIN(member->size, LARGEST_COUNTED);
}

static void mark_absent(struct hazard *hazard, struct member *member)
{
    if (!member->present)
        return;
    member->present = false;
    hazard->present_count--;
    gauge_add(&hazard->common->present_bytes, -counted_size(member));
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
    gauge_add(&hazard->common->present_bytes, counted_size(member));
}

static void note_arrival(struct hazard *hazard)
{
    struct common *common = hazard->common;
    struct threshold *threshold = common_open_threshold(common, &hazard->random, hazard->now);
    if (threshold) {
        threshold_note_arrival(threshold, (double)gauge_estimate(&common->present_bytes));
        common_close_threshold(common);
    }
}

static struct member *enrol(struct hazard *hazard, forecache_key key)
{
    struct member *member = key_table_find(&hazard->roster.members, key);
    if (member)
        return member;
    member = roster_add(&hazard->roster, key);
    if (member)
        member->history = learning_recall(hazard, key);
    return member;
}

static bool hazard_stored_concurrent(void *self, forecache_key key,
                                     const struct forecache_object *object, double now,
                                     struct eviction_run *run)
{
    struct hazard *hazard = hazard_of(self, key, now);
    struct member *member = enrol(hazard, key);
    if (member) {
        if (!member->present) {
            *run = (struct eviction_run){
                .newcomer = key, .admission_pending = true, .random = {key ^ hazard->random.state}};
            note_arrival(hazard);
        }
        mark_absent(hazard, member);
        mark_present(hazard, member, object);
        if (run->newcomer == key)
            run->newcomer_size = member->size;
        eviction_note_stored(hazard, member);
        prefetch_note_stored(hazard, member);
    }
    partition_leave(hazard, CHANGED_TABLES);
    return member;
}

static bool hazard_stored(void *self, forecache_key key, const struct forecache_object *object,
                          double now)
{
    return hazard_stored_concurrent(self, key, object, now, &((struct partitions *)self)->run);
}

static void retire(struct hazard *hazard, struct member *member)
{
    struct member retired = *member;
    roster_remove(&hazard->roster, member);
    learning_remember(hazard, retired.record.key, &retired.history);
}

static bool hazard_removed(void *self, forecache_key key, enum forecache_removal why, double now)
{
    struct hazard *hazard = hazard_of(self, key, now);
    struct member *member = key_table_find(&hazard->roster.members, key);
    bool wanted_back = false;
    if (member) {
        mark_absent(hazard, member);
        wanted_back = why == FORECACHE_EVICTED && learning_has_room_for_plans(hazard) &&
                      prefetch_plan_return(hazard, member);
        if (wanted_back)
            eviction_note_absent(hazard, member);
        else
            retire(hazard, member);
    }
    partition_leave(hazard, CHANGED_TABLES);
    return wanted_back;
}

static bool hazard_victim_concurrent(void *self, double now, struct eviction_run *run,
                                     forecache_key *key)
{
    return victim_choose(self, run, now, key);
}

static bool hazard_victim(void *self, double now, forecache_key *key)
{
    return victim_choose(self, &((struct partitions *)self)->run, now, key);
}

static uint64_t hazard_memory(const void *self)
{
    return ((const struct partitions *)self)->memory;
}

static void hazard_status(const void *self, struct forecache_status *status)
{
    const struct partitions *partitions = self;
    *status = (struct forecache_status){.memory = partitions->memory,
                                        .threshold = partitions_price(partitions)};
    for (unsigned i = 0; i < partitions->count; i++)
        status->remembered += LOAD_RELAXED(partitions->each[i].absent_count);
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
    return partitions_next_due(self);
}

static bool hazard_due(void *self, double now, struct forecache_action *action)
{
    bool acts = false;
    for (int i = 0; i < DUE_SLICE && !acts; i++) {
        struct partition *partition = partitions_find_due(self, now);
        if (!partition)
            break;
        struct hazard *hazard = partition_enter(partition, now);
        if (roster_lowest(&hazard->roster, QUEUE_PLAN) <= hazard->now)
            acts = follow_plan(hazard, action);
        else if (eviction_next_due(hazard) <= hazard->now)
            acts = drop_unprofitable(hazard, action);
        partition_leave(hazard, CHANGED_TABLES);
    }
    return acts;
}

static bool hazard_forecast(void *self, forecache_key key, double price, double now,
                            struct forecache_forecast *forecast)
{
    struct hazard *hazard = hazard_of(self, key, now);
    bool known = insight_forecast(hazard, key, price, forecast);
    partition_leave(hazard, CHANGED_HISTORIES);
    return known;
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
    return saving_read(self, bytes, length, now);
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

const struct concurrent_policy hazard_concurrent_policy = {
    .create = hazard_create_concurrent,
    .stored = hazard_stored_concurrent,
    .victim = hazard_victim_concurrent,
    .memory = hazard_memory,
};
