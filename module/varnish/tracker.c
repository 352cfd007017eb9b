#include "varnish/tracker.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <sys/eventfd.h>

#include "VSC_forecache.h"
#include "policy/loader.h"
#include "varnish/catalogue.h"
#include "varnish/hits.h"
#include "varnish/pauses.h"

enum {
    SLICE = 64, /* the most actions, or victims, for which the lock is held at a time */
    FIRST_SERVER_ERROR = 500,

    /* The policy's histories of absent objects get this share of the budget, and so do their
     * entries. Without a budget, each gets a fixed amount. */
    ABSENT_SHARE = 16,
    ABSENT_BYTES_WITHOUT_BUDGET = 64 * 1024 * 1024,
};

/* The longest that a hit waits to be reported. */
static const double UPKEEP_INTERVAL = 0.1;

/* The alarm is not raised for a deadline that has moved by less than this. */
static const double UPKEEP_SLACK = 0.002;

/* A refused object stays long enough to serve the clients that queued for it. */
static const double REFUSAL_DELAY = 0.01;

/* Each pre-fetch in a row that brings nothing multiplies the wait before the next. */
static const double FIRST_BACKOFF = 0.25;
static const double BACKOFF_FACTOR = 4;
static const double LONGEST_BACKOFF = 3600;

/* After an answer of another kind. */
static const double PAUSE_SECONDS = 120;

struct tracker {
    struct hits hits;
    int alarm;
    const struct forecache_policy *policy;

    pthread_mutex_t lock; /* for the rest */
    void *model;
    struct forecache_settings settings;
    struct catalogue catalogue;
    struct pauses pauses;
    struct VSC_forecache *counters;
    bool overfull; /* the last slice of victims was not enough */
    double upkeep_at;
};

struct tracker *tracker_create(struct VSC_forecache *counters, const struct hash_seed *seed,
                               struct error *error)
{
    struct tracker *tracker = aligned_alloc(alignof(struct tracker), sizeof *tracker);
    if (!tracker) {
        error_set(error, "out of memory");
        return NULL;
    }
    memset(tracker, 0, sizeof *tracker);
    tracker->counters = counters;
    tracker->policy = policy_builtin(0);
    tracker->settings = policy_default_settings();
    tracker->settings.seed = hash_bytes(seed, STR(""));
    tracker->model = tracker->policy->create(&tracker->settings);
    tracker->alarm = tracker->model ? eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK) : -1;
    if (tracker->alarm < 0) {
        error_set(error, "cannot start the policy: %s", strerror(errno));
        if (tracker->model)
            tracker->policy->destroy(tracker->model);
        free(tracker);
        return NULL;
    }
    hits_init(&tracker->hits);
    catalogue_init(&tracker->catalogue, seed);
    pauses_init(&tracker->pauses);
    pthread_mutex_init(&tracker->lock, NULL);
    return tracker;
}

int tracker_alarm(const struct tracker *tracker)
{
    return tracker->alarm;
}

static void report_request(struct tracker *tracker, forecache_key key, double time)
{
    tracker->policy->requested(tracker->model, key, time);
    tracker->counters->requests++;
}

static void report_hit(void *context, struct hit hit)
{
    struct tracker *tracker = context;
    report_request(tracker, hit.key, hit.time);
    struct entry *entry = catalogue_find(&tracker->catalogue, hit.key);
    if (entry && entry->prefetched) {
        entry->prefetched = false;
        tracker->counters->prefetches_used++;
    }
}

/* Whoever holds the lock has a policy that knows of every hit so far. */
static void tracker_lock(struct tracker *tracker)
{
    pthread_mutex_lock(&tracker->lock);
    hits_drain(&tracker->hits, report_hit, tracker);
}

static uint64_t tracker_bytes(const struct tracker *tracker)
{
    struct forecache_status status;
    tracker->policy->status(tracker->model, &status);
    return catalogue_bytes(&tracker->catalogue) + pauses_bytes(&tracker->pauses) + status.memory;
}

static void tracker_publish(struct tracker *tracker)
{
    struct forecache_status status;
    tracker->policy->status(tracker->model, &status);
    tracker->counters->objects = catalogue_copy_count(&tracker->catalogue);
    tracker->counters->remembered = status.remembered;
    tracker->counters->bytes = tracker_bytes(tracker);
}

static double tracker_next_due(const struct tracker *tracker)
{
    return tracker->overfull ? 0 : tracker->policy->next_due(tracker->model);
}

static void tracker_unlock(struct tracker *tracker)
{
    tracker_publish(tracker);
    double due = tracker_next_due(tracker);
    bool sooner = due < tracker->upkeep_at - UPKEEP_SLACK;
    if (sooner)
        tracker->upkeep_at = due;
    pthread_mutex_unlock(&tracker->lock);
    if (sooner)
        eventfd_write(tracker->alarm, 1);
}

/* The object is no longer present. Its entry stays if the policy plans to fetch it back. */
static void tracker_remove(struct tracker *tracker, struct entry *entry, enum forecache_removal why,
                           double now)
{
    if (!tracker->policy->removed(tracker->model, entry->record.key, why, now))
        catalogue_remove(&tracker->catalogue, entry);
}

static void tracker_evict(struct tracker *tracker, forecache_key key,
                          const struct objcore *newcomer, double now)
{
    struct entry *entry = catalogue_find(&tracker->catalogue, key);
    if (!entry) {
        tracker->policy->removed(tracker->model, key, FORECACHE_GONE, now);
        return;
    }
    struct objcore *copy = catalogue_detach(&tracker->catalogue, entry);
    if (copy && copy == newcomer) {
        copy_expire(copy, REFUSAL_DELAY);
        tracker->counters->refusals++;
    } else if (copy) {
        copy_expire(copy, 0);
        tracker->counters->evictions++;
    }
    tracker_remove(tracker, entry, FORECACHE_EVICTED, now);
}

static void tracker_make_room(struct tracker *tracker, const struct objcore *newcomer, double now)
{
    for (int i = 0;
         i < SLICE && catalogue_bare_bytes(&tracker->catalogue) > tracker->settings.history_limit;
         i++) {
        struct entry *entry = catalogue_sweep(&tracker->catalogue);
        if (!entry->copy)
            tracker_remove(tracker, entry, FORECACHE_GONE, now);
    }
    int victims = 0;
    forecache_key key;
    for (; victims < SLICE && tracker_bytes(tracker) > tracker->settings.capacity &&
           tracker->policy->victim(tracker->model, now, &key);
         victims++)
        tracker_evict(tracker, key, newcomer, now);
    tracker->overfull = victims == SLICE;
}

void tracker_configure(struct tracker *tracker, const struct settings *settings)
{
    bool limited = settings->budget != FORECACHE_UNLIMITED;
    tracker_lock(tracker);
    tracker->settings.capacity = settings->budget;
    tracker->settings.history_limit =
        limited ? settings->budget / ABSENT_SHARE : ABSENT_BYTES_WITHOUT_BUDGET;
    tracker->settings.prefetch_cost = settings->prefetch_cost;
    tracker->policy->configure(tracker->model, &tracker->settings);
    tracker->counters->budget = limited ? settings->budget : 0;
    tracker_unlock(tracker);
}

void tracker_note_hit(struct tracker *tracker, forecache_key key, double now)
{
    struct hit hit = {key, now};
    if (hits_add(&tracker->hits, hit))
        return;
    tracker_lock(tracker);
    report_hit(tracker, hit);
    tracker_unlock(tracker);
}

/* Makes the arrival the entry's copy, in place of any other. False without memory. */
static bool tracker_hold(struct tracker *tracker, struct entry *entry,
                         const struct arrival *arrival, double now)
{
    struct objcore *replaced = catalogue_detach(&tracker->catalogue, entry);
    if (replaced)
        copy_expire(replaced, 0);
    entry->started = arrival->started;
    entry->prefetched = arrival->cause == FETCH_AHEAD;
    if (entry->prefetched) {
        entry->backoff = 0;
        entry->retry_at = 0;
        if (entry->recipe && !arrival->revalidated)
            entry->recipe->outcome.repeated = true;
    }
    struct forecache_object facts = arrival->facts;
    facts.prefetchable = entry->recipe && !pauses_cover(&tracker->pauses, entry->recipe->resource,
                                                        facts.fresh_until);
    facts.size += catalogue_overhead(entry);
    return tracker->policy->stored(tracker->model, arrival->key, &facts, now) &&
           catalogue_attach(&tracker->catalogue, entry, arrival->copy, arrival->facts.size);
}

static void tracker_admit(struct tracker *tracker, struct entry *entry,
                          const struct arrival *arrival, double now)
{
    if (entry && entry->copy && entry->started > arrival->started) {
        copy_expire(arrival->copy, 0); /* a later fetch has overtaken this one */
    } else if (entry && arrival->facts.size < tracker->settings.capacity &&
               tracker_hold(tracker, entry, arrival, now)) {
        tracker_make_room(tracker, arrival->copy, now);
    } else {
        copy_expire(arrival->copy, REFUSAL_DELAY);
        tracker->counters->refusals++;
        if (entry)
            tracker_remove(tracker, entry, FORECACHE_GONE, now);
    }
}

/* A client's own request decides what pre-fetches send, and what they must bring. */
static void tracker_learn(struct tracker *tracker, struct entry *entry,
                          const struct arrival *arrival)
{
    struct outcome outcome =
        arrival->revalidated && entry->recipe ? entry->recipe->outcome : arrival->outcome;
    bool is_error = arrival->status >= FIRST_SERVER_ERROR;
    if (arrival->cause == FETCH_FOR_MISS)
        catalogue_set_recipe(&tracker->catalogue, entry, arrival->recipe);
    if (arrival->cause == FETCH_FOR_MISS && is_error)
        catalogue_set_recipe(&tracker->catalogue, entry, NULL);
    if (!entry->recipe || is_error)
        return;
    entry->recipe->outcome = outcome;
    entry->recipe->status = arrival->status;
    if (arrival->fields)
        catalogue_set_fields(&tracker->catalogue, entry, buffer_str(arrival->fields));
}

void tracker_note_arrival(struct tracker *tracker, const struct arrival *arrival, double now)
{
    tracker_lock(tracker);
    if (arrival->cause == FETCH_FOR_MISS)
        report_request(tracker, arrival->key, arrival->started);

    bool listed = copy_is_listed(arrival->copy);
    struct entry *entry = listed ? catalogue_enter(&tracker->catalogue, arrival->key) : NULL;
    if (entry && arrival->cause != FETCH_AHEAD)
        tracker_learn(tracker, entry, arrival);
    else
        free(arrival->recipe);
    if (listed)
        tracker_admit(tracker, entry, arrival, now);
    tracker_unlock(tracker);
}

void tracker_note_uncacheable(struct tracker *tracker, forecache_key key, double now)
{
    tracker_lock(tracker);
    struct entry *entry = catalogue_find(&tracker->catalogue, key);
    if (entry)
        tracker_remove(tracker, entry, FORECACHE_GONE, now);
    tracker_unlock(tracker);
}

void tracker_note_mismatch(struct tracker *tracker, uint64_t resource, double now)
{
    tracker_lock(tracker);
    pauses_add(&tracker->pauses, resource, now + PAUSE_SECONDS);
    tracker->counters->prefetches_mismatched++;
    tracker_unlock(tracker);
}

/* The policy is not told when a stale copy goes, or one that a pre-fetch is replacing. Its plans
 * for the object hold either way, and it names such an object as a victim early. */
void tracker_note_departure(struct tracker *tracker, struct objcore *copy, double now)
{
    tracker_lock(tracker);
    struct entry *entry = catalogue_find_holder(&tracker->catalogue, copy);
    if (entry) {
        catalogue_detach(&tracker->catalogue, entry);
        if (copy_freshness(copy) > 0 && entry->backoff == 0)
            tracker_remove(tracker, entry, FORECACHE_EVICTED, now);
    }
    tracker_unlock(tracker);
}

/* A pre-fetch counts as failed until its response arrives, so no way of failing is overlooked. */
static struct recipe *tracker_begin_prefetch(struct tracker *tracker, struct entry *entry,
                                             double now)
{
    if (!entry->recipe || now < entry->retry_at ||
        pauses_cover(&tracker->pauses, entry->recipe->resource, now))
        return NULL;
    entry->backoff =
        (float)fmin(fmax(entry->backoff * BACKOFF_FACTOR, FIRST_BACKOFF), LONGEST_BACKOFF);
    entry->retry_at = now + entry->backoff;
    return recipe_complete(entry->recipe,
                           shared_text_get(&tracker->catalogue.fields, entry->fields));
}

static struct recipe *tracker_act(struct tracker *tracker, struct forecache_action action,
                                  double now)
{
    struct entry *entry = catalogue_find(&tracker->catalogue, action.key);
    if (action.verb == FORECACHE_FETCH && entry)
        return tracker_begin_prefetch(tracker, entry, now);
    if (action.verb == FORECACHE_DROP)
        tracker_evict(tracker, action.key, NULL, now);
    else if (action.verb == FORECACHE_FORGET && entry)
        catalogue_remove(&tracker->catalogue, entry);
    return NULL;
}

/* With no room for a pre-fetch the policy is not asked, so it decides each one afresh when there
 * is, and no queue of outdated ones builds up. */
struct recipe *tracker_upkeep(struct tracker *tracker, bool may_fetch, double now, double *next)
{
    tracker_lock(tracker);
    struct recipe *recipe = NULL;
    struct forecache_action action;
    for (int i = 0;
         may_fetch && !recipe && i < SLICE && tracker->policy->due(tracker->model, now, &action);
         i++)
        recipe = tracker_act(tracker, action, now);
    tracker_make_room(tracker, NULL, now);
    pauses_sweep(&tracker->pauses, SLICE, now);

    *next = now + UPKEEP_INTERVAL;
    if (may_fetch || tracker->overfull)
        *next = fmin(*next, tracker_next_due(tracker));
    tracker->upkeep_at = may_fetch ? *next : 0;
    tracker_unlock(tracker);
    return recipe;
}
