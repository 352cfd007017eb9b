#include "../unit.h"

#include <stdio.h>

#include "base/random.h"
#include "tier/redis/ledger.h"
#include "tier/redis/outbox.h"
#include "tier/redis/read_positions.h"

static const struct hash_seed SEED = {{1}};

static bool covers(struct ledger *ledger, const char *key, uint64_t position)
{
    struct fleet_entry entry = {.key = str_from(key),
                                .tags = STR("a\nb\n"),
                                .head = STR("HTTP/1.1 200 OK\r\nxkey: c\r\n"),
                                .position = position};
    return ledger_covers(ledger, &entry);
}

TEST(a_purge_covers_what_it_names_and_was_fetched_before_it)
{
    static const struct {
        struct fleet_purge purge;
        bool covers;
    } cases[] = {
        {{FLEET_URL, STR_INIT("http://h/news/1"), .soft = false}, true},
        {{FLEET_URL, STR_INIT("https://h/news/1"), .soft = true}, true},
        {{FLEET_URL, STR_INIT("http://h/news/"), .soft = false}, false},
        {{FLEET_PREFIX, STR_INIT("https://h/news/"), .soft = false}, true},
        {{FLEET_PREFIX, STR_INIT("http://h/news/1"), .soft = false}, true},
        {{FLEET_PREFIX, STR_INIT("http://h/news/12"), .soft = false}, false},
        {{FLEET_PREFIX, STR_INIT(""), .soft = false}, true},
        {{FLEET_TAG, STR_INIT("b"), .soft = false}, true},
        {{FLEET_TAG, STR_INIT("d\nc"), .has_varnish_tags = true}, true},
        {{FLEET_PREFIX, .ban.patterns[BAN_TARGET] = STR_INIT("s/\\d$")}, true},
        {{FLEET_PREFIX, .ban.patterns[BAN_TAGS] = STR_INIT("[c-e]")}, true},
        {{FLEET_PREFIX, STR_INIT("http://i/"), .ban.patterns[BAN_TAGS] = STR_INIT("c")}, false},
        {{FLEET_TAG, STR_INIT("ab"), .soft = false}, false},
        {{FLEET_TAG, STR_INIT("://h/news/1"), .soft = false}, false},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct ledger ledger;
        ledger_init(&ledger, &SEED);
        ledger_note(&ledger, &cases[i].purge, 10);
        assert_int_equal(covers(&ledger, "http://h/news/1", 9), cases[i].covers);
        assert_false(covers(&ledger, "http://h/news/1", 10));
        ledger_free(&ledger);
    }
}

TEST(a_purge_covers_every_spelling_of_an_escape_and_nothing_else)
{
    static const struct fleet_purge purges[] = {
        {FLEET_URL, STR_INIT("http://h/caf%c3%A9"), .soft = false},
        {FLEET_PREFIX, STR_INIT("http://h/caf%c"), .soft = false},
    };
    for (size_t i = 0; i < COUNT_OF(purges); i++) {
        struct ledger ledger;
        ledger_init(&ledger, &SEED);
        ledger_note(&ledger, &purges[i], 10);
        assert_true(covers(&ledger, "http://h/caf%C3%A9", 9));
        assert_true(covers(&ledger, "http://h/caf%c3%a9", 9));
        assert_false(covers(&ledger, "http://h/cAF%c3%a9", 9));
        ledger_free(&ledger);
    }
}

TEST(a_purge_of_this_node_covers_all_until_it_has_a_position)
{
    struct fleet_purge purge = {FLEET_URL, STR("http://h/"), .soft = false};
    struct ledger ledger;
    ledger_init(&ledger, &SEED);
    ledger_expect(&ledger, &purge, 1);
    assert_true(covers(&ledger, "http://h/", UINT64_MAX));
    assert_int_equal(ledger_last_own(&ledger, purge.text), 1);
    assert_int_equal(ledger_last_own(&ledger, STR("http://h/other")), 0);

    ledger_note(&ledger, &purge, 10);
    ledger.confirmed = 1;
    assert_true(covers(&ledger, "http://h/", 9));
    assert_false(covers(&ledger, "http://h/", 10));
    ledger_free(&ledger);
}

static const char *numbered_key(char key[static 32], uint64_t number)
{
    snprintf(key, 32, "http://h/%u", (unsigned)number);
    return key;
}

TEST(a_full_ledger_forgets_no_purge_and_still_trusts_recent_entries)
{
    const uint64_t count = 2 * LEDGER_CAPACITY;
    struct ledger ledger;
    char key[32];
    ledger_init(&ledger, &SEED);
    for (uint64_t i = 1; i <= count; i++)
        ledger_note(&ledger, &(struct fleet_purge){.text = str_from(numbered_key(key, i))}, i);
    assert_true(key_table_count(&ledger.marks) <= LEDGER_CAPACITY);

    struct random random = {1};
    for (int i = 0; i < 1000; i++) {
        uint64_t position = random_below(&random, count) + 1;
        assert_true(covers(&ledger, numbered_key(key, position), position - 1));
    }
    assert_false(covers(&ledger, "http://h/other", count - LEDGER_CAPACITY / 3));
    ledger_free(&ledger);
}

TEST(a_ban_that_is_forgotten_covers_its_whole_prefix)
{
    struct ledger ledger;
    char key[32];
    ledger_init(&ledger, &SEED);
    for (uint64_t i = 1; i <= LEDGER_MOST_BANS + 1; i++) {
        struct fleet_purge purge = {FLEET_PREFIX, .text = STR("http://h/")};
        purge.ban.patterns[BAN_TARGET] = str_from(numbered_key(key, i));
        ledger_note(&ledger, &purge, i);
    }
    assert_int_equal(ledger.ban_count, LEDGER_MOST_BANS);
    assert_true(covers(&ledger, "http://h/other", 0));
    assert_false(covers(&ledger, "http://i/other", 0));
    ledger_free(&ledger);
}

TEST(notices_leave_the_outbox_in_order_and_only_when_settled)
{
    struct outbox outbox;
    outbox_init(&outbox);
    for (uint64_t i = 1; i <= 20000; i++)
        assert_true(outbox_add(&outbox, &(struct notice){.witnessed = i}));
    for (uint64_t expected = 1; expected <= 20000;) {
        uint64_t last = outbox_next(&outbox).last;
        struct outbox_batch batch = outbox_next(&outbox);
        assert_true(batch.last == last && batch.notices.len < OUTBOX_BATCH_BYTES + PACKED_OVERHEAD);
        struct unpacker in = {.rest = batch.notices};
        for (struct notice notice; notice_unpack(&in, &notice);)
            assert_int_equal(notice.witnessed, expected++);
        outbox_settle(&outbox, batch.last);
    }
    assert_int_equal(outbox.notices.len, 0);
    outbox_free(&outbox);
}

TEST(a_purge_is_a_repeat_only_until_the_first_may_have_been_sent)
{
    struct outbox outbox;
    outbox_init(&outbox);
    assert_false(outbox_repeats(&outbox, 7));
    assert_true(outbox_repeats(&outbox, 7));
    outbox_next(&outbox);
    assert_false(outbox_repeats(&outbox, 7));
    outbox_free(&outbox);
}

TEST(the_gaps_among_recent_positions_are_known)
{
    static struct read_positions seen;
    const uint64_t last = 6 * READ_POSITIONS_CAPACITY;
    for (uint64_t position = 2; position <= last; position += 2)
        read_positions_add(&seen, position);
    for (uint64_t position = 1; position <= last + 1; position++)
        if (position % 2 == 0 || position > last - READ_POSITIONS_CAPACITY)
            assert_int_equal(read_positions_holds(&seen, position), position % 2 == 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_purge_covers_what_it_names_and_was_fetched_before_it),
        cmocka_unit_test(a_purge_covers_every_spelling_of_an_escape_and_nothing_else),
        cmocka_unit_test(a_purge_of_this_node_covers_all_until_it_has_a_position),
        cmocka_unit_test(a_full_ledger_forgets_no_purge_and_still_trusts_recent_entries),
        cmocka_unit_test(a_ban_that_is_forgotten_covers_its_whole_prefix),
        cmocka_unit_test(notices_leave_the_outbox_in_order_and_only_when_settled),
        cmocka_unit_test(a_purge_is_a_repeat_only_until_the_first_may_have_been_sent),
        cmocka_unit_test(the_gaps_among_recent_positions_are_known),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
