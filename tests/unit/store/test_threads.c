/* The store under several threads, each of which does seeded, random things to it. cmocka's
 * assertions work in one thread only, so the others use CHECK. */
#include "../unit.h"

#include <event2/event.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/check.h"
#include "http/parser.h"
#include "policy/loader.h"
#include "store/claim.h"
#include "store/inspect.h"
#include "store/purger.h"
#include "store/snapshot.h"
#include "store/state.h"

enum {
    THREADS = 4,
    URLS = 1000,
    TAGS = 50,
    KB = 1024,
    BUDGET = 4096 * KB,
    STEPS = 1500,
};

struct rig {
    struct event_base *base;
    struct mailbox *mailbox;
    struct task upkeep;
    struct store *store;
    struct store_settings settings;
    pthread_barrier_t start;
    char keys[URLS][32];
    atomic_uint_least64_t ticks;
    atomic_uint_least64_t requests;

    /* The origin's version of each URL, and the least that a finished purge leaves fresh. */
    atomic_uint versions[URLS];
    atomic_uint floors[URLS];
};

struct worker {
    struct rig *rig;
    unsigned number;
    void (*work)(struct worker *worker);
    struct random random;
    struct store_notices notices;
    struct negotiation_cache negotiations;
};

static const struct http_request PLAIN_GET = {.method = HTTP_GET};

static void rig_init(struct rig *rig, const struct forecache_policy *policy, unsigned workers)
{
    *rig = (struct rig){.settings = {BUDGET, 4, policy_default_settings(), workers}};
    rig->base = event_base_new();
    rig->mailbox = mailbox_create(rig->base);
    task_init(&rig->upkeep, rig->mailbox, NULL);
    task_post(&rig->upkeep); /* so that no thread has to wake the loop, which never runs */
    rig->store = store_create(policy, &rig->settings, &(struct hash_seed){{1}}, &rig->upkeep);
    for (int i = 0; i < URLS; i++)
        snprintf(rig->keys[i], sizeof rig->keys[i], "http://a.test/%03d", i);
}

/* With everything purged, every sum must be back at nothing. */
static void rig_destroy(struct rig *rig)
{
    struct store_status status;
    store_purge(rig->store, &(struct purge){.scope = PURGE_PREFIX}, 0);
    store_status(rig->store, &status);
    assert_int_equal(status.objects + status.stubs, 0);
    assert_int_equal(status.object_bytes + status.transit_bytes, 0);
    store_destroy(rig->store);
    mailbox_destroy(rig->mailbox);
    event_base_free(rig->base);
}

static double tick(struct rig *rig)
{
    return 1.8e9 + 0.001 * (double)++rig->ticks;
}

static void *worker_run(void *argument)
{
    struct worker *worker = argument;
    pthread_barrier_wait(&worker->rig->start);
    worker->work(worker);
    store_report(worker->rig->store, &worker->notices, true);
    negotiation_cache_clear(&worker->negotiations);
    return NULL;
}

static void run_threads(struct rig *rig, unsigned count, uint64_t seed,
                        void (*work)(struct worker *worker))
{
    struct worker workers[THREADS];
    pthread_t threads[THREADS];
    pthread_barrier_init(&rig->start, NULL, count);
    for (unsigned i = 0; i < count; i++) {
        workers[i] = (struct worker){rig, i, work, .random = {random_mix(seed * THREADS + i)}};
        assert_int_equal(pthread_create(&threads[i], NULL, worker_run, &workers[i]), 0);
    }
    for (unsigned i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
    pthread_barrier_destroy(&rig->start);
}

static struct url url_of(struct rig *rig, uint32_t number)
{
    return store_url(rig->store, str_from(rig->keys[number]));
}

/* The head tells the version. */
static struct object *fetch(struct worker *worker, uint32_t number, float lifetime)
{
    struct rig *rig = worker->rig;
    char head[128];
    snprintf(head, sizeof head, "HTTP/1.1 200 %u\r\nSurrogate-Key: t%u\r\n", rig->versions[number],
             number % TAGS);
    struct http_field fields[2];
    struct http_response response = {.fields = HTTP_FIELDS_OVER(fields)};
    CHECK(http_parse_response(str_from(head), &response));

    struct url url = url_of(rig, number);
    struct object *object =
        store_create_object(rig->store, &url, STR(""), str_from(head), &response);
    object->born = object->received = tick(rig);
    object->renewal = object->freshness.lifetime = lifetime;
    store_allow_prefetch(rig->store, object, &worker->negotiations, STR(""), &response);
    return object;
}

static unsigned long version_of(const struct object *object)
{
    return strtoul(object_head(object).ptr + strlen("HTTP/1.1 200 "), NULL, 10);
}

/* As the proxy does, this offers a long body before it arrives. */
static void fill(struct worker *worker, uint32_t number, size_t length, float lifetime,
                 const struct claim *claim)
{
    struct store *store = worker->rig->store;
    struct object *object = fetch(worker, number, lifetime);
    store_report(store, &worker->notices, true);
    if (length < (size_t)64 * KB || store_has_room(store, length)) {
        object->body = body_create(store_account(store), length);
        object->complete = true;
        store_insert(store, object, claim, object->received);
    } else if (store_admit(store, object, length, claim, object->received)) {
        object->complete = true;
    }
    object_release(object);
}

/* Returns whether it hit. */
static bool request(struct worker *worker, uint32_t number, size_t length, float lifetime)
{
    struct rig *rig = worker->rig;
    struct claim claim = {.url = url_of(rig, number)};
    unsigned floor = rig->floors[number];
    struct object *object = store_find(rig->store, &claim.url, &PLAIN_GET, NULL);
    double now = tick(rig);
    bool hit = object && object_fresh_until(object) > now;
    CHECK(!hit || (str_equal(object_key(object), claim.url.text) && version_of(object) >= floor));

    struct store_notices *notices = &worker->notices;
    notices->items[notices->count].id = store_id(rig->store, &claim.url, STR(""));
    notices->items[notices->count++].time = now;
    rig->requests++;
    if (notices->count % 4 == 0)
        store_report(rig->store, notices, notices->count == COUNT_OF(notices->items));

    struct claim_attempt attempt = {.request = &PLAIN_GET, .seen = object};
    if (!hit && store_claim(rig->store, &claim, &attempt) == CLAIM_MADE) {
        fill(worker, number, length, lifetime, &claim);
        store_release_claim(rig->store, &claim);
    }
    object_release(object);
    return hit;
}

/* The origin changes what a random purge covers, and then sends that purge. */
static void publish(struct worker *worker, uint32_t number)
{
    struct rig *rig = worker->rig;
    char tag[8];
    snprintf(tag, sizeof tag, "t%u", number % TAGS);
    struct purge purge = {(enum purge_scope)random_below(&worker->random, 3),
                          str_from(rig->keys[number]), .soft = random_below(&worker->random, 2)};
    if (purge.scope == PURGE_PREFIX)
        purge.text.len--;
    else if (purge.scope == PURGE_TAG)
        purge.text = str_from(tag);

    unsigned floors[URLS] = {0};
    for (uint32_t i = 0; i < URLS; i++)
        if (purge.scope == PURGE_TAG ? i % TAGS == number % TAGS
                                     : str_starts_with(str_from(rig->keys[i]), purge.text))
            floors[i] = ++rig->versions[i];
    store_purge(rig->store, &purge, tick(rig));
    for (uint32_t i = 0; i < URLS; i++)
        if (floors[i])
            rig->floors[i] = floors[i];
}

static void check_prefetchable(void *context UNUSED, struct object *object)
{
    CHECK(object->indexed && object->negotiation);
}

static void check_inspection(void *context UNUSED, const struct inspection *inspection)
{
    CHECK(inspection->object->indexed);
}

static void check_curve(void *context UNUSED, const struct forecache_curve *curve)
{
    CHECK(curve->points > 0 && curve->hazard[0] >= 0);
}

/* What the main thread does, beside the workers. */
static void administer(struct rig *rig, struct random *random)
{
    struct store_status status;
    store_status(rig->store, &status);
    store_inspect_sample(rig->store, 20, &(struct inspector){check_inspection, NULL, tick(rig)});
    store_inspect_curves(rig->store, check_curve, NULL);

    struct error error;
    FILE *file = fopen("/dev/null", "we");
    CHECK(snapshot_write(rig->store, file, false, &(struct snapshot_times){0}, &error));
    fclose(file);

    rig->settings.budget = BUDGET / (1 + random_below(random, 2));
    rig->settings.policy.memory_price = random_below(random, 4) ? 0 : 1e-5;
    store_configure(rig->store, &rig->settings, tick(rig));
}

static void withdraw(struct rig *rig, uint32_t number, bool wholly)
{
    struct url url = url_of(rig, number);
    struct object *object = store_get(rig->store, store_id(rig->store, &url, STR("")));
    if (object)
        (wholly ? store_remove : store_stop_prefetching)(rig->store, object, tick(rig));
    object_release(object);
}

static uint32_t draw_zipf(struct random *random, uint32_t count)
{
    return (uint32_t)pow(count + 1, random_unit(random)) - 1;
}

static void do_anything(struct worker *worker)
{
    struct rig *rig = worker->rig;
    for (uint32_t step = 1; step <= STEPS; step++) {
        /* Half of the requests come round in turn, so that there are pre-fetches and stubs. */
        uint32_t number =
            step % 2 ? (uint32_t)(rig->ticks / 4 % URLS) : draw_zipf(&worker->random, URLS);
        uint32_t dice = random_below(&worker->random, 200);
        if (dice == 0)
            publish(worker, number);
        else if (dice < 3)
            withdraw(rig, number, dice == 1);
        else if (dice == 3)
            store_make_room(rig->store, (uint64_t)100 * KB, tick(rig));
        else
            request(worker, number, number % 97 == 50 ? 600 * KB : number % 16 * KB,
                    number % 3 ? 1000 : 3);

        if (worker->number == 0 && step % 8 == 0)
            store_upkeep(rig->store, tick(rig), check_prefetchable, NULL);
        if (worker->number == 0 && step % 500 == 0)
            administer(rig, &worker->random);
    }
}

static void assert_within_budget(const struct store_status *status)
{
    assert_int_equal(status->transit_bytes, 0);
    assert_true(status->object_bytes + status->index_bytes + status->policy.memory <=
                status->budget);
}

static void exercise(const struct forecache_policy *policy, unsigned workers, uint64_t seed)
{
    struct rig rig;
    struct store_status status;
    rig_init(&rig, policy, workers);
    run_threads(&rig, THREADS, seed, do_anything);
    store_status(rig.store, &status);
    assert_within_budget(&status);
    assert_true(status.evictions > 0 && status.objects > 0);
    assert_int_equal(status.shadow_requests, rig.requests);
    rig_destroy(&rig);
}

TEST(purges_and_the_budget_hold_whatever_the_threads_do)
{
    const unsigned workers[] = {1, 2, 64};
    for (size_t i = 0; i < COUNT_OF(workers); i++)
        exercise(policy_builtin(0), workers[i], i);
}

/* A module that checks that its calls come one at a time, and that a victim is removed next. */
static const struct forecache_policy *wrapped;
static atomic_bool is_in_call;
static bool awaits_removal;

static void call_begin(bool is_removal)
{
    CHECK(!atomic_exchange(&is_in_call, true) && (is_removal || !awaits_removal));
    awaits_removal = false;
}

static bool call_end(bool result)
{
    is_in_call = false;
    return result;
}

static void strict_requested(void *self, forecache_key key, double now)
{
    call_begin(false);
    wrapped->requested(self, key, now);
    call_end(true);
}

static bool strict_stored(void *self, forecache_key key, const struct forecache_object *object,
                          double now)
{
    call_begin(false);
    return call_end(wrapped->stored(self, key, object, now));
}

static bool strict_removed(void *self, forecache_key key, enum forecache_removal why, double now)
{
    call_begin(true);
    return call_end(wrapped->removed(self, key, why, now));
}

static bool strict_victim(void *self, double now, forecache_key *key)
{
    call_begin(false);
    awaits_removal = wrapped->victim(self, now, key);
    return call_end(awaits_removal);
}

TEST(calls_on_a_module_never_overlap)
{
    wrapped = policy_builtin(0);
    struct forecache_policy module = *wrapped;
    module.requested = strict_requested;
    module.stored = strict_stored;
    module.removed = strict_removed;
    module.victim = strict_victim;
    exercise(&module, THREADS, 9);
}

enum {
    POPULAR = 300
};

/* Fills most of the cache, but not all. */
static void browse_popular(struct worker *worker)
{
    for (uint32_t i = 0; i < 4 * POPULAR; i++)
        request(worker, random_below(&worker->random, POPULAR), (size_t)7 * KB, 1e6F);
}

/* Some threads offer what is not worth its room, while the others change what is there. */
static void offer_giants_or_renew(struct worker *worker)
{
    for (uint32_t i = 0; i < POPULAR; i++) {
        uint32_t number = random_below(&worker->random, POPULAR);
        if (worker->number == 0) {
            request(worker, POPULAR + i, BUDGET / 2, 1e6F);
            continue;
        }
        request(worker, number, (size_t)7 * KB, 1e6F);
        fill(worker, number, (size_t)7 * KB, 1e6F, NULL);
    }
}

TEST(no_thread_evicts_for_a_large_newcomer_that_is_refused)
{
    struct rig rig;
    struct store_status status;
    rig_init(&rig, policy_builtin(0), THREADS);
    run_threads(&rig, THREADS, 1, browse_popular);
    run_threads(&rig, THREADS, 2, offer_giants_or_renew);
    store_status(rig.store, &status);
    assert_true(status.refusals >= POPULAR);
    /* A thread that is paused between reading two sums may evict one object too many. */
    assert_in_range(status.objects, POPULAR - 2, POPULAR);
    rig_destroy(&rig);
}

/* Twelve objects, of which five fit. */
static void browse_large(struct worker *worker)
{
    for (uint32_t i = 0; i < 300; i++)
        request(worker, draw_zipf(&worker->random, 12), BUDGET / 7, 1e6F);
}

TEST(a_few_large_objects_fill_the_budget_and_the_most_popular_stay)
{
    struct rig rig;
    struct store_status status;
    rig_init(&rig, policy_builtin(0), 64);
    run_threads(&rig, THREADS, 3, browse_large);
    run_threads(&rig, 1, 4, browse_large);
    store_status(rig.store, &status);
    assert_within_budget(&status);
    assert_int_equal(status.objects, 5);
    for (uint32_t number = 0; number < 2; number++)
        assert_true(request(&(struct worker){.rig = &rig}, number, 0, 0));
    rig_destroy(&rig);
}

/* How many of ten objects are left after so many purges, of a tag that none has, have queued up. */
static uint64_t objects_after_backlog(unsigned purges)
{
    struct rig rig;
    struct error error;
    rig_init(&rig, policy_builtin(0), THREADS);
    struct worker worker = {.rig = &rig};
    for (uint32_t number = 0; number < 10; number++)
        request(&worker, number, KB, 100);
    negotiation_cache_clear(&worker.negotiations);

    struct purger *purger = purger_create(rig.store, &error);
    pthread_mutex_t *obstacle = &rig.store->index.shards[0].lock;
    pthread_mutex_lock(obstacle);
    for (unsigned i = 0; i < purges; i++) {
        struct purge_list list = {0};
        purge_list_add(&list, &(struct purge){.scope = PURGE_TAG, .text = STR("none")});
        assert_non_null(purger_start(purger, &list, NULL, NULL));
    }
    pthread_mutex_unlock(obstacle);
    purger_destroy(purger);

    struct store_status status;
    store_status(rig.store, &status);
    rig_destroy(&rig);
    return status.objects;
}

TEST(too_many_waiting_purges_become_one_of_everything)
{
    assert_int_equal(objects_after_backlog(100), 10);
    assert_int_equal(objects_after_backlog(4100), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(purges_and_the_budget_hold_whatever_the_threads_do),
        cmocka_unit_test(calls_on_a_module_never_overlap),
        cmocka_unit_test(no_thread_evicts_for_a_large_newcomer_that_is_refused),
        cmocka_unit_test(a_few_large_objects_fill_the_budget_and_the_most_popular_stay),
        cmocka_unit_test(too_many_waiting_purges_become_one_of_everything),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
