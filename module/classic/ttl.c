/* One timer for all: an object leaves once it has gone unrequested for `idle_timer`, even if there
 * is room. In a full cache, the one with the least time left goes first. */
#include <stdlib.h>

#include "base/macros.h"
#include "classic/classic.h"
#include "classic/ranking.h"

struct ttl {
    struct ranking by_last_request;
    double timer;
};

static void ttl_configure(void *self, const struct forecache_settings *settings)
{
    struct ttl *ttl = self;
    ttl->timer = settings->idle_timer;
}

static void *ttl_create(const struct forecache_settings *settings)
{
    struct ttl *ttl = malloc(sizeof *ttl);
    if (ttl)
        *ttl = (struct ttl){RANKING_OF(struct key_record), settings->idle_timer};
    return ttl;
}

static void ttl_destroy(void *self)
{
    struct ttl *ttl = self;
    ranking_free(&ttl->by_last_request);
    free(ttl);
}

static void ttl_requested(void *self, forecache_key key, double now)
{
    struct ttl *ttl = self;
    struct key_record *entry = key_table_find(&ttl->by_last_request.entries, key);
    if (entry && now > ranking_get(&ttl->by_last_request, entry))
        ranking_set(&ttl->by_last_request, entry, now);
}

static bool ttl_stored(void *self, forecache_key key, UNUSED const struct forecache_object *object,
                       double now)
{
    struct ttl *ttl = self;
    struct key_record *entry = ranking_enter(&ttl->by_last_request, key);
    if (entry && isinf(ranking_get(&ttl->by_last_request, entry)))
        ranking_set(&ttl->by_last_request, entry, now);
    return entry;
}

static bool ttl_removed(void *self, forecache_key key, UNUSED enum forecache_removal why,
                        UNUSED double now)
{
    struct ttl *ttl = self;
    ranking_remove(&ttl->by_last_request, key);
    return false;
}

static bool ttl_victim(void *self, UNUSED double now, forecache_key *key)
{
    struct ttl *ttl = self;
    const struct key_record *oldest = ranking_first(&ttl->by_last_request);
    if (oldest)
        *key = oldest->key;
    return oldest;
}

static void ttl_status(const void *self, struct forecache_status *status)
{
    const struct ttl *ttl = self;
    *status = (struct forecache_status){
        .memory = sizeof *ttl + ranking_memory(&ttl->by_last_request),
        .threshold = NAN,
    };
}

static double ttl_next_due(const void *self)
{
    const struct ttl *ttl = self;
    return ranking_lowest(&ttl->by_last_request) + ttl->timer;
}

static bool ttl_due(void *self, double now, struct forecache_action *action)
{
    action->verb = FORECACHE_DROP;
    return ttl_next_due(self) <= now && ttl_victim(self, now, &action->key);
}

const struct forecache_policy ttl_policy = {
    .version = FORECACHE_POLICY_VERSION,
    .name = "ttl",
    .create = ttl_create,
    .destroy = ttl_destroy,
    .requested = ttl_requested,
    .stored = ttl_stored,
    .removed = ttl_removed,
    .victim = ttl_victim,
    .status = ttl_status,
    .configure = ttl_configure,
    .due = ttl_due,
    .next_due = ttl_next_due,
};
