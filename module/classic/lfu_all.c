/* LFU over all time, also called perfect LFU: it counts every request for every object, present or
 * not, and evicts the fewest requests a byte, which may be the newcomer's. That is all but optimal
 * while popularity never changes and requests are independent. */
#include <stdlib.h>

#include "base/macros.h"
#include "base/random.h"
#include "classic/classic.h"
#include "classic/ranking.h"

/* When the history is full, the least requested of this many absent objects is forgotten. */
#define CANDIDATES 4

/* A miss is reported before its object is stored, and must be remembered in between. */
#define LEAST_ABSENT 16U

struct tally {
    struct key_record record;
    double requests;
    double size; /* while present */
};

struct lfu_all {
    struct ranking present;
    struct key_table absent;
    uint64_t most_absent;
    struct random random;
};

static void lfu_all_configure(void *self, const struct forecache_settings *settings)
{
    struct lfu_all *lfu = self;
    lfu->most_absent = MAX(settings->history_limit / (sizeof(struct tally) + 1), LEAST_ABSENT);
}

static void *lfu_all_create(const struct forecache_settings *settings)
{
    struct lfu_all *lfu = malloc(sizeof *lfu);
    if (!lfu)
        return NULL;
    *lfu = (struct lfu_all){.present = RANKING_OF(struct tally),
                            .absent = KEY_TABLE_OF(struct tally),
                            .random = {settings->seed}};
    lfu_all_configure(lfu, settings);
    return lfu;
}

static void lfu_all_destroy(void *self)
{
    struct lfu_all *lfu = self;
    ranking_free(&lfu->present);
    key_table_free(&lfu->absent);
    free(lfu);
}

static void forget_one(struct lfu_all *lfu)
{
    struct tally *least = NULL;
    for (int i = 0; i < CANDIDATES; i++) {
        uint32_t position = random_below(&lfu->random, key_table_count(&lfu->absent));
        struct tally *drawn = key_table_at(&lfu->absent, position);
        if (!least || drawn->requests < least->requests)
            least = drawn;
    }
    key_table_remove(&lfu->absent, least);
}

/* Without memory, the requests are lost. */
static void count_absent(struct lfu_all *lfu, forecache_key key, double requests)
{
    struct tally *tally = key_table_find(&lfu->absent, key);
    if (!tally) {
        /* Two for one, so that the table shrinks to a lowered limit. */
        for (int i = 0; i < 2 && key_table_count(&lfu->absent) >= lfu->most_absent; i++)
            forget_one(lfu);
        tally = key_table_add(&lfu->absent, key);
    }
    if (tally)
        tally->requests += requests;
}

static void count_present(struct lfu_all *lfu, struct tally *tally, double requests)
{
    tally->requests += requests;
    ranking_set(&lfu->present, tally, tally->requests / tally->size);
}

static void lfu_all_requested(void *self, forecache_key key, UNUSED double now)
{
    struct lfu_all *lfu = self;
    struct tally *tally = key_table_find(&lfu->present.entries, key);
    if (tally)
        count_present(lfu, tally, 1);
    else
        count_absent(lfu, key, 1);
}

static bool lfu_all_stored(void *self, forecache_key key, const struct forecache_object *object,
                           UNUSED double now)
{
    struct lfu_all *lfu = self;
    struct tally *tally = ranking_enter(&lfu->present, key);
    if (!tally)
        return false;
    tally->size = (double)MAX(object->size, 1);
    struct tally *earlier = key_table_find(&lfu->absent, key);
    count_present(lfu, tally, earlier ? earlier->requests : 0);
    if (earlier)
        key_table_remove(&lfu->absent, earlier);
    return true;
}

static bool lfu_all_removed(void *self, forecache_key key, UNUSED enum forecache_removal why,
                            UNUSED double now)
{
    struct lfu_all *lfu = self;
    const struct tally *tally = key_table_find(&lfu->present.entries, key);
    if (tally) {
        count_absent(lfu, key, tally->requests);
        ranking_remove(&lfu->present, key);
    }
    return false;
}

static bool lfu_all_victim(void *self, UNUSED double now, forecache_key *key)
{
    const struct lfu_all *lfu = self;
    const struct tally *victim = ranking_first(&lfu->present);
    if (victim)
        *key = victim->record.key;
    return victim;
}

static void lfu_all_status(const void *self, struct forecache_status *status)
{
    const struct lfu_all *lfu = self;
    *status = (struct forecache_status){
        .memory = sizeof *lfu + ranking_memory(&lfu->present) + key_table_memory(&lfu->absent),
        .remembered = key_table_count(&lfu->absent),
        .threshold = NAN,
    };
}

const struct forecache_policy lfu_all_policy = {
    .version = FORECACHE_POLICY_VERSION,
    .name = "lfu_all",
    .create = lfu_all_create,
    .destroy = lfu_all_destroy,
    .requested = lfu_all_requested,
    .stored = lfu_all_stored,
    .removed = lfu_all_removed,
    .victim = lfu_all_victim,
    .status = lfu_all_status,
    .configure = lfu_all_configure,
};
