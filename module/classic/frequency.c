/* Two policies that count the requests for each present object and evict the lowest rank.
 *
 * LFU ranks by the count. GDSF (Cherkasova, "Improving WWW proxies performance with
 * Greedy-Dual-Size-Frequency caching policy") ranks by count / size plus the rank of the last
 * victim, so that what was popular long ago is overtaken. Both admit every newcomer, and evict the
 * less recent first among equals. */
#include <stdlib.h>

#include "base/macros.h"
#include "classic/classic.h"
#include "classic/ranking.h"

struct entry {
    struct key_record record;
    double requests;
    double size; /* 1 under LFU */
    double rank;
};

struct counter {
    struct ranking ranking;
    bool greedy_dual;
    double requests;  /* for all present objects, ever */
    double inflation; /* the rank of the last victim; 0 under LFU */
    forecache_key newcomer;
};

static struct counter *counter_create(bool greedy_dual)
{
    struct counter *counter = malloc(sizeof *counter);
    if (counter)
        *counter =
            (struct counter){.ranking = RANKING_OF(struct entry), .greedy_dual = greedy_dual};
    return counter;
}

static void *lfu_create(UNUSED const struct forecache_settings *settings)
{
    return counter_create(false);
}

static void *gdsf_create(UNUSED const struct forecache_settings *settings)
{
    return counter_create(true);
}

static void counter_destroy(void *self)
{
    struct counter *counter = self;
    ranking_free(&counter->ranking);
    free(counter);
}

static void file_entry(struct counter *counter, struct entry *entry)
{
    /* This share of a request rises with time and never reaches 1. */
    double recency = counter->requests / (counter->requests + 0x1p36);
    entry->rank = counter->inflation + entry->requests / entry->size;
    ranking_set(&counter->ranking, entry, entry->rank + recency / entry->size);
}

static void count(struct counter *counter, struct entry *entry)
{
    counter->requests++;
    entry->requests++;
    file_entry(counter, entry);
}

static void counter_requested(void *self, forecache_key key, UNUSED double now)
{
    struct counter *counter = self;
    struct entry *entry = key_table_find(&counter->ranking.entries, key);
    if (entry)
        count(counter, entry);
}

static bool counter_stored(void *self, forecache_key key, const struct forecache_object *object,
                           UNUSED double now)
{
    struct counter *counter = self;
    struct entry *entry = ranking_enter(&counter->ranking, key);
    if (!entry)
        return false;
    entry->size = counter->greedy_dual ? (double)MAX(object->size, 1) : 1;
    if (entry->requests == 0) {
        counter->newcomer = key;
        count(counter, entry);
    }
    return true;
}

static bool counter_removed(void *self, forecache_key key, UNUSED enum forecache_removal why,
                            UNUSED double now)
{
    struct counter *counter = self;
    ranking_remove(&counter->ranking, key);
    return false;
}

/* As published, these policies make room first and rank the newcomer afterwards. */
static bool counter_victim(void *self, UNUSED double now, forecache_key *key)
{
    struct counter *counter = self;
    struct ranking *ranking = &counter->ranking;
    struct entry *newcomer = key_table_find(&ranking->entries, counter->newcomer);
    if (key_table_count(&ranking->entries) == 1)
        newcomer = NULL;
    if (newcomer)
        ranking_set(ranking, newcomer, INFINITY);

    const struct entry *victim = ranking_first(ranking);
    if (!victim)
        return false;
    *key = victim->record.key;
    if (counter->greedy_dual)
        counter->inflation = victim->rank;
    if (newcomer)
        file_entry(counter, newcomer);
    return true;
}

static void counter_status(const void *self, struct forecache_status *status)
{
    const struct counter *counter = self;
    *status = (struct forecache_status){
        .memory = sizeof *counter + ranking_memory(&counter->ranking),
        .threshold = NAN,
    };
}

#define COUNTER_POLICY(policy_name, policy_create)                                             \
    {                                                                                          \
        .version = FORECACHE_POLICY_VERSION, .name = (policy_name), .create = (policy_create), \
        .destroy = counter_destroy, .requested = counter_requested, .stored = counter_stored,  \
        .removed = counter_removed, .victim = counter_victim, .status = counter_status,        \
    }

const struct forecache_policy lfu_policy = COUNTER_POLICY("lfu", lfu_create);
const struct forecache_policy gdsf_policy = COUNTER_POLICY("gdsf", gdsf_create);
