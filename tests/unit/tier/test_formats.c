#include "../unit.h"

#include "redis/cluster.h"
#include "tier/redis/entry.h"

static const struct fleet_entry ENTRY = {
    .key = STR_INIT("http://h/"),
    .variant = STR_INIT("a:b\n"),
    .tags = STR_INIT("t\n"),
    .head = STR_INIT("HTTP/1.1 200 OK\r\n"),
    .body = STR_INIT("body"),
    .freshness = {.lifetime = 60,
                  .stale_while_revalidate = 2,
                  .stale_if_error = 4,
                  .authorized = true},
    .born = 1000,
    .received = 1001,
    .fetch_seconds = 0.5,
    .prefetchable = true,
    .position = 300,
};

/* Nodes of different releases read one another's entries, so this may never change. */
static const struct str VERSION_1 = STR_INIT("\x01\xac\x02\x0c"
                                             "\0\0\0\0\0\x40\x8f\x40\0\0\0\0\0\x48\x8f\x40"
                                             "\0\0\0\0\0\0\x4e\x40\0\0\0\0\0\0\0\x40"
                                             "\0\0\0\0\0\0\x10\x40\0\0\0\0\0\0\xe0\x3f"
                                             "\011http://h/"
                                             "\004a:b\n"
                                             "\002t\n"
                                             "\021HTTP/1.1 200 OK\r\n"
                                             "\004body"
                                             "\x8c\x87\x6d\xfa");

TEST(an_entry_is_written_as_version_1)
{
    struct buffer stored = {0};
    fleet_entry_write(&stored, &ENTRY);
    assert_true(str_equal(buffer_str(&stored), VERSION_1));
    buffer_free(&stored);
}

TEST(reading_loses_nothing)
{
    struct fleet_entry entry;
    struct buffer again = {0};
    assert_true(fleet_entry_read(VERSION_1, &entry));
    fleet_entry_write(&again, &entry);
    assert_true(str_equal(buffer_str(&again), VERSION_1));
    buffer_free(&again);
}

TEST(any_flipped_bit_or_cut_is_noticed)
{
    struct fleet_entry entry;
    struct buffer copy = {0};
    buffer_append(&copy, VERSION_1);
    for (size_t bit = 0; bit < copy.len * CHAR_BIT; bit++) {
        unsigned char *byte = (unsigned char *)copy.data + bit / CHAR_BIT;
        *byte ^= (unsigned char)(1U << bit % CHAR_BIT);
        assert_false(fleet_entry_read(buffer_str(&copy), &entry));
        *byte ^= (unsigned char)(1U << bit % CHAR_BIT);
        assert_false(fleet_entry_read(str_take(VERSION_1, bit / CHAR_BIT), &entry));
    }
    buffer_free(&copy);
}

TEST(a_key_has_the_slot_of_its_tag)
{
    assert_int_equal(cluster_slot(STR("123456789")), 12739);
    assert_int_equal(cluster_slot(STR("a{123456789}{b}")), 12739);
    assert_int_equal(cluster_slot(STR("a{}{b}")), 15033);
    assert_int_equal(cluster_slot(STR("a{b")), 13340);
}

TEST(a_redirection_may_leave_out_the_host)
{
    struct redis_endpoint source = {"here", 1}, target;
    unsigned slot;
    assert_true(cluster_read_redirection(STR("MOVED 7 ::1:7000"), &source, &slot, &target));
    assert_string_equal(target.host, "::1");
    assert_true(slot == 7 && target.port == 7000);
    assert_true(cluster_read_redirection(STR("ASK 7 :7001"), &source, &slot, &target));
    assert_string_equal(target.host, "here");

    static const char *const malformed[] = {"MOVED", "MOVED 7", "MOVED 7 a", "MOVED 16384 a:1",
                                            "MOVED 7 a:0"};
    for (size_t i = 0; i < COUNT_OF(malformed); i++)
        assert_false(cluster_read_redirection(str_from(malformed[i]), &source, &slot, &target));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_entry_is_written_as_version_1),
        cmocka_unit_test(reading_loses_nothing),
        cmocka_unit_test(any_flipped_bit_or_cut_is_noticed),
        cmocka_unit_test(a_key_has_the_slot_of_its_tag),
        cmocka_unit_test(a_redirection_may_leave_out_the_host),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
