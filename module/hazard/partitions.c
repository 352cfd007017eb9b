#include "hazard/partitions.h"

#include <float.h>
#include <stdlib.h>
#include <string.h>

#include "hazard/eviction.h"

/* The count of present bytes may be off by this share of the capacity. */
#define TOLERANCE_SHARE 1024

struct partitions *partitions_create(const struct forecache_settings *settings, unsigned count)
{
    size_t size = sizeof(struct partitions) + count * sizeof(struct partition);
    struct partitions *partitions = aligned_alloc(CACHE_LINE, size);
    if (!partitions)
        return NULL;
    memset(partitions, 0, size);
    partitions->count = count;
    partitions->due_at = INFINITY;
    for (unsigned i = 0; i < count; i++) {
        struct hazard *hazard = &partitions->each[i].hazard;
        mutex_init_spinning(&partitions->each[i].lock);
        hazard->common = &partitions->common;
        hazard->number = i;
        hazard->archive = ARCHIVE_EMPTY;
        hazard->random.state = settings->seed + random_mix(i);
        hazard->now = -DBL_MAX;
        roster_init(&hazard->roster);
    }
    if (!common_init(&partitions->common, count)) {
        partitions_destroy(partitions);
        return NULL;
    }
    partitions->memory = size + learner_memory(&partitions->common.learner);
    partitions_configure(partitions, settings);
    return partitions;
}

void partitions_destroy(struct partitions *partitions)
{
    for (unsigned i = 0; i < partitions->count; i++) {
        struct partition *partition = &partitions->each[i];
        roster_free(&partition->hazard.roster);
        key_table_free(&partition->hazard.archive.records);
        pthread_mutex_destroy(&partition->lock);
    }
    common_free(&partitions->common);
    free(partitions);
}

void partitions_configure(struct partitions *partitions, const struct forecache_settings *settings)
{
    struct forecache_settings share = *settings;
    share.capacity /= partitions->count;
    share.history_limit /= partitions->count;
    if (share.memory_price < LEAST_PRICE)
        share.memory_price = 0;

    partitions->memory_price = share.memory_price;
    partitions->capacity = (double)settings->capacity;
    partitions->counts_bytes = settings->objective == FORECACHE_OBJECTIVE_BYTES;
    gauge_tolerate(&partitions->common.present_bytes, settings->capacity / TOLERANCE_SHARE);
    for (unsigned i = 0; i < partitions->count; i++) {
        struct hazard *hazard = partition_enter(&partitions->each[i], -DBL_MAX);
        hazard->settings = share;
        partition_leave(hazard, CHANGED_QUEUES);
    }
}

double partitions_price(const struct partitions *partitions)
{
    return fmax(LOAD_RELAXED(partitions->common.price), LOAD_RELAXED(partitions->memory_price));
}

static void bring_forward(struct partitions *partitions, double time)
{
    double due_at = partitions->due_at;
    while (time < due_at && !atomic_compare_exchange_weak(&partitions->due_at, &due_at, time))
        continue;
}

double partitions_next_due(const struct partitions *partitions)
{
    return partitions->count == 1 ? partitions->each[0].due_at : partitions->due_at;
}

struct partition *partitions_find_due(struct partitions *partitions, double now)
{
    for (unsigned i = 0; i < partitions->count; i++) {
        struct partition *partition = &partitions->each[partitions->due_turn++ % partitions->count];
        if (partition->due_at <= now)
            return partition;
    }
    /* A partition that moves its time after it has been read here finds the common one reset. */
    partitions->due_at = INFINITY;
    for (unsigned i = 0; i < partitions->count; i++)
        bring_forward(partitions, partitions->each[i].due_at);
    return NULL;
}

static void show_queues(struct partitions *partitions, struct partition *partition)
{
    const struct roster *roster = &partition->hazard.roster;
    STORE_RELAXED(partition->lowest_rank, (float)roster_lowest(roster, QUEUE_RANK));
    STORE_RELAXED(partition->review_at, roster_lowest(roster, QUEUE_REVIEW));

    double review_at = eviction_next_due(&partition->hazard);
    double due_at = MIN(roster_lowest(roster, QUEUE_PLAN), review_at);
    if (due_at != LOAD_RELAXED(partition->due_at)) {
        partition->due_at = due_at;
        bring_forward(partitions, due_at);
    }
}

static void show_tables(struct partitions *partitions, struct partition *partition)
{
    const struct hazard *hazard = &partition->hazard;
    const struct key_table *archived = &hazard->archive.records;
    uint32_t planned = key_table_count(&hazard->roster.members) - hazard->present_count;
    STORE_RELAXED(partition->present_count, hazard->present_count);
    STORE_RELAXED(partition->absent_count, key_table_count(archived) + planned);

    uint64_t memory = roster_memory(&hazard->roster) + key_table_memory(archived);
    if (memory != partition->memory) {
        partitions->memory += memory - partition->memory;
        partition->memory = memory;
    }
}

void partition_leave(struct hazard *hazard, enum partition_change change)
{
    struct partitions *partitions = CONTAINER_OF(hazard->common, struct partitions, common);
    struct partition *partition = CONTAINER_OF(hazard, struct partition, hazard);
    if (change >= CHANGED_QUEUES)
        show_queues(partitions, partition);
    if (change >= CHANGED_TABLES)
        show_tables(partitions, partition);
    if (hazard->common->is_shared)
        pthread_mutex_unlock(&partition->lock);
}
