/* Which address gets a request, and when an origin counts as struggling. */
#include "../unit.h"

#include <event2/event.h>

#include "origin/endpoints.h"
#include "origin/origin_state.h"
#include "origin/tally.h"

/* Endpoints are told apart by their ports. */
static struct endpoint endpoint_at(const char *text)
{
    struct endpoint endpoint = {0};
    assert_true(address_parse(str_from(text), &endpoint.address, &(struct error){0}));
    return endpoint;
}

static void set_two(struct endpoints *endpoints, const char *first, const char *second)
{
    struct address addresses[] = {endpoint_at(first).address, endpoint_at(second).address};
    endpoints_set(endpoints, 0, addresses, COUNT_OF(addresses));
}

static bool report(struct endpoints *endpoints, const char *text, enum endpoint_news news,
                   double now)
{
    struct endpoint endpoint = endpoint_at(text);
    return endpoints_report(endpoints, &endpoint, news, now);
}

/* How many of ten requests at `now` go first to `port`. */
static int share_of(struct endpoints *endpoints, uint16_t port, double now)
{
    int share = 0;
    for (int i = 0; i < 10; i++) {
        struct endpoint picked;
        assert_true(endpoints_pick(endpoints, now, &(uint64_t){0}, &picked));
        share += address_port(&picked.address) == port;
    }
    return share;
}

TEST(an_unreachable_address_rests_for_longer_and_longer)
{
    struct endpoints endpoints;
    endpoints_init(&endpoints);
    set_two(&endpoints, ":1", ":2");
    assert_int_equal(share_of(&endpoints, 1, 100), 5);

    assert_true(report(&endpoints, ":1", ENDPOINT_UNREACHABLE, 100));
    assert_false(report(&endpoints, ":1", ENDPOINT_UNREACHABLE, 100));
    assert_int_equal(share_of(&endpoints, 1, 100.9), 0);
    assert_int_equal(share_of(&endpoints, 1, 101), 1);

    report(&endpoints, ":1", ENDPOINT_UNREACHABLE, 1000);
    assert_int_equal(share_of(&endpoints, 1, 1015), 0);
    assert_int_equal(share_of(&endpoints, 1, 1016), 1);
    assert_true(report(&endpoints, ":1", ENDPOINT_ANSWERED, 1016));
    assert_int_equal(share_of(&endpoints, 1, 1016), 5);
    endpoints_finish(&endpoints);
}

TEST(only_silence_in_a_row_marks_an_address_down)
{
    struct endpoints endpoints;
    endpoints_init(&endpoints);
    set_two(&endpoints, ":1", ":2");
    for (int round = 0; round < 2; round++) {
        report(&endpoints, ":1", ENDPOINT_ANSWERED, 100);
        assert_false(report(&endpoints, ":1", ENDPOINT_SILENT, 100));
        assert_false(report(&endpoints, ":1", ENDPOINT_SILENT, 100));
    }
    assert_true(report(&endpoints, ":1", ENDPOINT_SILENT, 100));

    set_two(&endpoints, ":3", ":1");
    assert_int_equal(share_of(&endpoints, 3, 100), 10);
    endpoints_finish(&endpoints);
}

TEST(ipv6_stands_in_for_ipv4_and_each_is_tried_once)
{
    struct endpoints endpoints;
    endpoints_init(&endpoints);
    set_two(&endpoints, "[::1]:6", "127.0.0.1:4");
    assert_int_equal(share_of(&endpoints, 4, 100), 10);
    report(&endpoints, "127.0.0.1:4", ENDPOINT_UNREACHABLE, 100);
    assert_int_equal(share_of(&endpoints, 6, 100), 10);

    uint64_t tried = 0;
    int attempts = 0;
    for (struct endpoint picked; endpoints_pick(&endpoints, 100, &tried, &picked);)
        attempts++;
    assert_int_equal(attempts, 2);
    endpoints_finish(&endpoints);
}

static bool strained_by(int status, double latency)
{
    struct tally *tally = tally_create();
    for (int i = 0; i < 1000; i++)
        tally_response(tally, i % 10 ? 200 : status, i % 50 ? 0.05 : latency, 100);
    assert_false(tally_shows_strain(tally, 100));
    for (int i = 0; i < 8; i++)
        tally_response(tally, status, latency, 100);
    bool strained = tally_shows_strain(tally, 101);
    assert_false(tally_shows_strain(tally, 102));
    tally_unref(tally);
    return strained;
}

TEST(strain_needs_a_run_of_trouble_and_passes_by_itself)
{
    assert_true(strained_by(503, 0.05));
    assert_true(strained_by(429, 0.05));
    assert_true(strained_by(200, 2));
    assert_false(strained_by(200, 0.3));
    assert_false(strained_by(404, 0.05));
}

TEST(counters_latency_and_health_survive_a_reload)
{
    const char *const urls[] = {"http://127.0.0.1:1", "https://[::1]/"};
    struct event_base *base = event_base_new();
    struct error error;
    struct origin_settings settings = {.urls = urls, .url_count = 1};
    struct origin *old = origin_create(&settings, NULL, base, &error);
    tally_response(old->tally, 200, 0.04, 100);
    report(&old->endpoints, "127.0.0.1:1", ENDPOINT_UNREACHABLE, 100);
    assert_true(origin_is_struggling(old, 100));

    settings.url_count = 2;
    struct origin *new = origin_create(&settings, old, base, &error);
    tally_failure(old->tally, ORIGIN_CUT, 100);
    origin_retire(old);

    struct origin_statistics statistics;
    origin_read_statistics(new, &statistics);
    assert_int_equal(statistics.failures[ORIGIN_CUT], 1);
    assert_int_equal(statistics.latency_counts[5], 1);
    assert_int_equal(statistics.addresses, 2);
    assert_int_equal(statistics.addresses_up, 1);
    assert_true(origin_latency(new) == 0.04);
    assert_false(origin_is_struggling(new, 100));
    origin_retire(new);
    event_base_free(base);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_unreachable_address_rests_for_longer_and_longer),
        cmocka_unit_test(only_silence_in_a_row_marks_an_address_down),
        cmocka_unit_test(ipv6_stands_in_for_ipv4_and_each_is_tried_once),
        cmocka_unit_test(strain_needs_a_run_of_trouble_and_passes_by_itself),
        cmocka_unit_test(counters_latency_and_health_survive_a_reload),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
