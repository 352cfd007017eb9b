/* A policy that lets a test decide when the proxy pre-fetches: every request for an object that is
 * present has it fetched again at once. With `idle_timer` under a second it is dropped first, and
 * so has to come back from a stub. Its forecast shows how long it was told that the last fetch
 * took. */
#include <math.h>
#include <stdlib.h>

#include "forecache_policy.h"

enum {
    ROOM = 1024
};

struct eager {
    bool drops;
    double fetch_seconds;
    size_t present_count;
    forecache_key present[ROOM];
    size_t actions_made;
    size_t actions_given;
    struct forecache_action actions[ROOM];
};

static void *eager_create(const struct forecache_settings *settings)
{
    struct eager *eager = calloc(1, sizeof *eager);
    if (eager)
        eager->drops = settings->idle_timer < 1;
    return eager;
}

static forecache_key *eager_find(struct eager *eager, forecache_key key)
{
    for (size_t i = 0; i < eager->present_count; i++)
        if (eager->present[i] == key)
            return &eager->present[i];
    return NULL;
}

static void eager_plan(struct eager *eager, enum forecache_verb verb, forecache_key key)
{
    if (eager->actions_made - eager->actions_given < ROOM)
        eager->actions[eager->actions_made++ % ROOM] = (struct forecache_action){verb, key};
}

static void eager_requested(void *self, forecache_key key, double now __attribute__((unused)))
{
    struct eager *eager = self;
    if (!eager_find(eager, key))
        return;
    if (eager->drops)
        eager_plan(eager, FORECACHE_DROP, key);
    eager_plan(eager, FORECACHE_FETCH, key);
}

static bool eager_stored(void *self, forecache_key key, const struct forecache_object *object,
                         double now __attribute__((unused)))
{
    struct eager *eager = self;
    eager->fetch_seconds = object->fetch_seconds;
    if (eager_find(eager, key))
        return true;
    if (eager->present_count == ROOM)
        return false;
    eager->present[eager->present_count++] = key;
    return true;
}

static bool eager_removed(void *self, forecache_key key, enum forecache_removal why,
                          double now __attribute__((unused)))
{
    struct eager *eager = self;
    forecache_key *place = eager_find(eager, key);
    if (place)
        *place = eager->present[--eager->present_count];
    return why == FORECACHE_EVICTED;
}

static bool eager_victim(void *self, double now __attribute__((unused)), forecache_key *key)
{
    const struct eager *eager = self;
    *key = eager->present[0];
    return eager->present_count > 0;
}

static void eager_status(const void *self __attribute__((unused)), struct forecache_status *status)
{
    *status = (struct forecache_status){.memory = sizeof(struct eager), .threshold = NAN};
}

static double eager_next_due(const void *self)
{
    const struct eager *eager = self;
    return eager->actions_given < eager->actions_made ? 0 : INFINITY;
}

static bool eager_due(void *self, double now, struct forecache_action *action)
{
    struct eager *eager = self;
    if (eager_next_due(eager) > now)
        return false;
    *action = eager->actions[eager->actions_given++ % ROOM];
    return true;
}

static bool eager_forecast(void *self, forecache_key key, double price __attribute__((unused)),
                           double now, struct forecache_forecast *forecast)
{
    struct eager *eager = self;
    *forecast = (struct forecache_forecast){.fetch_at = now + eager->fetch_seconds};
    return eager_find(eager, key) != NULL;
}

const struct forecache_policy forecache_policy_module = {
    .version = FORECACHE_POLICY_VERSION,
    .name = "eager",
    .create = eager_create,
    .destroy = free,
    .requested = eager_requested,
    .stored = eager_stored,
    .removed = eager_removed,
    .victim = eager_victim,
    .status = eager_status,
    .due = eager_due,
    .next_due = eager_next_due,
    .forecast = eager_forecast,
};
