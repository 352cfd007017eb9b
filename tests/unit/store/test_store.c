/* The store against a model, under every built-in policy. */
#include "../unit.h"

#include <event2/event.h>
#include <stdio.h>

#include "base/random.h"
#include "http/parser.h"
#include "policy/loader.h"
#include "store/claim.h"
#include "store/purge.h"

enum {
    URLS = 300,
    TAGS = 7,
    BUDGET = 1024 * 1024,
    STEPS = 4000
};

struct rig {
    struct event_base *base;
    struct mailbox *mailbox;
    struct task upkeep;
    struct store *store;
    double now;
    char keys[URLS][32];
};

static const struct http_request PLAIN_GET = {.method = HTTP_GET};

static void rig_init(struct rig *rig, const struct forecache_policy *policy)
{
    struct store_settings settings = {BUDGET, 4, policy_default_settings(), 1};
    rig->base = event_base_new();
    rig->mailbox = mailbox_create(rig->base);
    task_init(&rig->upkeep, rig->mailbox, NULL);
    rig->store = store_create(policy, &settings, &(struct hash_seed){{1}}, &rig->upkeep);
    rig->now = 1.8e9;
    for (int i = 0; i < URLS; i++)
        snprintf(rig->keys[i], sizeof rig->keys[i], "http://a.test/%03d", i);
}

static void rig_destroy(struct rig *rig)
{
    store_destroy(rig->store);
    mailbox_destroy(rig->mailbox);
    event_base_free(rig->base);
}

static struct url url_of(struct rig *rig, uint32_t number)
{
    return store_url(rig->store, str_from(rig->keys[number]));
}

static struct object *object_for(struct rig *rig, uint32_t number, const char *variant,
                                 size_t length)
{
    char head[128];
    snprintf(head, sizeof head, "HTTP/1.1 200 OK\r\nSurrogate-Key: all t%u all\r\n", number % TAGS);
    struct http_field fields[2];
    struct http_response response = {.fields = HTTP_FIELDS_OVER(fields)};
    assert_true(http_parse_response(str_from(head), &response));

    struct url url = url_of(rig, number);
    struct object *object =
        store_create_object(rig->store, &url, str_from(variant), str_from(head), &response);
    object->body = body_create(store_account(rig->store), length);
    object->born = object->received = rig->now += 0.01;
    object->renewal = object->freshness.lifetime = 1000;
    object->prefetchable = true;
    object->complete = true;
    return object;
}

static bool fill(struct rig *rig, uint32_t number, const char *variant, size_t length)
{
    struct object *object = object_for(rig, number, variant, length);
    struct store_notices notices = {1, {{object->id, rig->now}}};
    store_report(rig->store, &notices, true);
    bool held = store_insert(rig->store, object, NULL, rig->now);
    object_release(object);
    return held;
}

static bool is_fresh(struct rig *rig, uint32_t number)
{
    struct url url = url_of(rig, number);
    struct object *object = store_find(rig->store, &url, &PLAIN_GET, NULL);
    bool fresh = object && object_fresh_until(object) > rig->now + 1;
    if (object)
        assert_str(object_key(object), rig->keys[number]);
    object_release(object);
    return fresh;
}

/* Purges at random, and marks in `may_be_fresh` what that covers. */
static void purge_something(struct rig *rig, struct random *random, bool may_be_fresh[URLS])
{
    uint32_t number = random_below(random, URLS);
    char tag[8];
    snprintf(tag, sizeof tag, "t%u", number % TAGS);
    struct purge purge = {(enum purge_scope)random_below(random, 3), str_from(rig->keys[number]),
                          .soft = random_below(random, 2)};
    if (purge.scope == PURGE_PREFIX)
        purge.text.len--;
    else if (purge.scope == PURGE_TAG)
        purge.text = str_from(tag);

    bool survives[URLS];
    for (uint32_t i = 0; i < URLS; i++) {
        bool covered = purge.scope == PURGE_TAG
                           ? i % TAGS == number % TAGS
                           : str_starts_with(str_from(rig->keys[i]), purge.text);
        survives[i] = !covered && is_fresh(rig, i);
        may_be_fresh[i] &= !covered;
    }
    store_purge(rig->store, &purge, rig->now);
    for (uint32_t i = 0; i < URLS; i++)
        assert_int_equal(is_fresh(rig, i), survives[i]);
}

static void ignore_fetch(void *context UNUSED, struct object *object UNUSED)
{
}

static void exercise(const struct forecache_policy *policy)
{
    struct rig rig;
    struct random random = {7};
    struct store_status status;
    bool may_be_fresh[URLS] = {false};
    rig_init(&rig, policy);
    for (int step = 0; step < STEPS; step++) {
        uint32_t number = random_below(&random, URLS);
        assert_true(may_be_fresh[number] || !is_fresh(&rig, number));
        if (step % 100 == 99)
            purge_something(&rig, &random, may_be_fresh);
        else
            may_be_fresh[number] = fill(&rig, number, "", random_below(&random, 20000));
        store_upkeep(rig.store, rig.now, ignore_fetch, NULL);

        store_status(rig.store, &status);
        assert_int_equal(status.transit_bytes, 0);
        assert_true(status.object_bytes + status.index_bytes + status.policy.memory <= BUDGET);
    }
    assert_true(status.evictions > 0 && status.objects > 0);

    store_purge(rig.store, &(struct purge){.scope = PURGE_PREFIX}, rig.now);
    assert_int_equal(memory_used(store_account(rig.store)), 0);
    rig_destroy(&rig);
}

TEST(the_budget_holds_and_a_purge_takes_just_what_it_covers)
{
    for (size_t i = 0; policy_builtin(i); i++)
        exercise(policy_builtin(i));
}

TEST(variants_are_capped_for_each_url)
{
    struct rig rig;
    struct store_status status;
    rig_init(&rig, policy_builtin(0));
    for (int i = 0; i < 20; i++) {
        char variant[16];
        snprintf(variant, sizeof variant, "x:%d\n", i);
        assert_true(fill(&rig, 0, variant, 10));
    }
    store_status(rig.store, &status);
    assert_int_equal(status.objects, 4);
    rig_destroy(&rig);
}

TEST(a_purge_voids_the_fetches_under_way_that_it_covers)
{
    const struct {
        struct purge purge;
        bool voids;
    } cases[] = {
        {{PURGE_URL, STR_INIT("https://a.test/001"), .soft = false}, true},
        {{PURGE_URL, STR_INIT("http://a.test/00"), .soft = false}, false},
        {{PURGE_PREFIX, STR_INIT("http://a.test/00"), .soft = true}, true},
        {{PURGE_TAG, STR_INIT("t1"), .soft = false}, true},
        {{PURGE_TAG, STR_INIT("t2"), .soft = false}, false},
    };
    struct rig rig;
    rig_init(&rig, policy_builtin(0));
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct claim claim = {.url = url_of(&rig, 1)};
        struct claim_attempt attempt = {.request = &PLAIN_GET};
        assert_int_equal(store_claim(rig.store, &claim, &attempt), CLAIM_MADE);
        store_purge(rig.store, &cases[i].purge, rig.now);

        struct object *object = object_for(&rig, 1, "", 10);
        assert_int_equal(store_insert(rig.store, object, &claim, rig.now), !cases[i].voids);
        store_release_claim(rig.store, &claim);
        store_remove(rig.store, object, rig.now);
        object_release(object);
    }
    rig_destroy(&rig);
}

/* The store asks for the policy's status as the last thing before it unlocks. */
static const struct memory_account *watched;
static size_t bytes_at_unlock;

static void watch_status(const void *self, struct forecache_status *status)
{
    policy_builtin(0)->status(self, status);
    bytes_at_unlock = watched ? memory_used(watched) : 0;
}

TEST(no_other_thread_can_see_a_body_that_is_not_admitted)
{
    struct rig rig;
    struct forecache_policy policy = *policy_builtin(0);
    policy.status = watch_status;
    rig_init(&rig, &policy);
    watched = store_account(rig.store);
    const size_t lengths[] = {(size_t)2 * BUDGET, BUDGET / 4};
    for (uint32_t i = 0; i < COUNT_OF(lengths); i++) {
        struct object *object = object_for(&rig, i, "", 0);
        body_release(object->account, object->body);
        object->complete = false;
        bool fits = lengths[i] < BUDGET;
        assert_int_equal(store_admit(rig.store, object, lengths[i], NULL, rig.now), fits);
        assert_int_equal(object->body != NULL, fits);
        assert_int_equal(bytes_at_unlock > lengths[i], fits);
        object_release(object);
    }
    rig_destroy(&rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_budget_holds_and_a_purge_takes_just_what_it_covers),
        cmocka_unit_test(variants_are_capped_for_each_url),
        cmocka_unit_test(a_purge_voids_the_fetches_under_way_that_it_covers),
        cmocka_unit_test(no_other_thread_can_see_a_body_that_is_not_admitted),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
