/* Two policies that count the requests for each present object and evict the lowest rank.
 *
 * LFU ranks by the count, and the less recent first among equals. GDSF (Cherkasova, "Improving WWW
 * proxies performance with Greedy-Dual-Size-Frequency caching policy") ranks by count / size plus
 * the rank of the last victim, so that what was popular long ago is overtaken. Both admit every
 * newcomer. */
#include <stdlib.h>

#include "base/macros.h"
#include "classic/classic.h"
#include "classic/ranking.h"

struct entry {
    struct ranked ranked;
    double requests;
    double size;
};

struct counter {
    struct ranking ranking;
    double (*rank)(const struct counter *counter, const struct entry *entry);
    double requests;  /* for all present objects, ever */
    double inflation; /* the rank of the last victim */
    forecache_key newcomer;
};

static double lfu_rank(const struct counter *counter, const struct entry *entry)
{
    /* A fraction that rises with time and never reaches 1. */
    return entry->requests + counter->requests / (counter->requests + 0x1p36);
}

static double gdsf_rank(const struct counter *counter, const struct entry *entry)
{
    return counter->inflation + entry->requests / entry->size;
}

static struct counter *counter_create(double (*rank)(const struct counter *, const struct entry *))
{
    struct counter *counter = malloc(sizeof *counter);
    if (counter)
        *counter = (struct counter){.ranking = RANKING_OF(struct entry), .rank = rank};
    return counter;
}

static void *lfu_create(UNUSED const struct forecache_settings *settings)
{
    return counter_create(lfu_rank);
}

static void *gdsf_create(UNUSED const struct forecache_settings *settings)
{
    return counter_create(gdsf_rank);
}

static void counter_destroy(void *self)
{
    struct counter *counter = self;
    ranking_free(&counter->ranking);
    free(counter);
}

static void count(struct counter *counter, struct entry *entry)
{
    counter->requests++;
    entry->requests++;
    ranking_set(&counter->ranking, &entry->ranked, counter->rank(counter, entry));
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
    entry->size = (double)MAX(object->size, 1);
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
        ranking_set(ranking, &newcomer->ranked, INFINITY);

    const struct ranked *victim = ranking_first(ranking);
    if (!victim)
        return false;
    *key = victim->record.key;
    counter->inflation = ranking_get(ranking, victim);
    if (newcomer)
        ranking_set(ranking, &newcomer->ranked, counter->rank(counter, newcomer));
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
