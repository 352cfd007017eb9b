#include <stdio.h>

#include "../unit.h"
#include "base/random.h"
#include "followers/predictor.h"

struct host {
    struct predictor *predictor;
    bool is_full; /* nothing that is guessed is stored */
    size_t count;
    uint64_t ids[256];
    char last[64];
};

static uint64_t identify(void *context, struct str url)
{
    return predictor_hash(((struct host *)context)->predictor, url);
}

static double fresh_for(void *context UNUSED, const struct guess *guess UNUSED)
{
    return 0;
}

static bool fetch(void *context, const struct guess *guess)
{
    struct host *host = context;
    snprintf(host->last, sizeof host->last, "%.*s", STR_FORMAT(guess->url));
    host->ids[host->count++] = guess->id;
    return true;
}

static void host_open(struct host *host, uint64_t memory)
{
    *host = (struct host){0};
    host->predictor = predictor_create(
        &(struct predictor_settings){memory, 0.5, 0.05},
        &(struct predictor_host){host, identify, fresh_for, fetch, NULL}, &(struct hash_seed){{1}});
    assert_non_null(host->predictor);
}

/* Returns how many guesses the request has set off. */
static size_t ask(struct host *host, uint64_t client, const char *url, double fetch_seconds,
                  double now)
{
    struct sighting sighting = {.id = identify(host, str_from(url)),
                                .url = str_from(url),
                                .client = client + 1,
                                .witness = random_mix(client + 1),
                                .is_asset = url_names_asset(str_from(url)),
                                .time = now};
    host->count = 0;
    predictor_request(host->predictor, &sighting);
    predictor_answer(host->predictor, &sighting,
                     &(struct answer){STR("form"), 60, fetch_seconds, true, true}, now);
    for (size_t i = 0; i < host->count; i++)
        predictor_settle(host->predictor, host->ids[i], host->is_full ? GUESS_FAILED : GUESS_STORED,
                         now);
    return host->count;
}

/* Clients fetch one URL a second, in which the number steps by 10. */
static size_t play(struct host *host, unsigned film, const char *before, const char *after,
                   double fetch_seconds)
{
    size_t guesses = 0;
    for (unsigned n = 0; n < 30; n++) {
        char url[64];
        snprintf(url, sizeof url, "http://h:80/v/%c%s%u%s", 'a' + film, before, n * 10, after);
        guesses = ask(host, film, url, fetch_seconds, 100.0 * film + n);
    }
    return guesses;
}

TEST(a_sequence_is_fetched_as_far_ahead_as_the_latency_needs)
{
    struct host host;
    host_open(&host, 1 << 20);
    assert_int_equal(play(&host, 0, "/", ".mp4", 0.1), 0);
    assert_int_equal(play(&host, 1, "/", ".mp4", 0.1), 1);
    assert_string_equal(host.last, "http://h:80/v/b/300.mp4");
    assert_int_equal(play(&host, 2, "/", ".mp4", 2.5), 3);
    assert_string_equal(host.last, "http://h:80/v/c/320.mp4");
    play(&host, 3, "?offset=", "&limit=10", 0.1);
    play(&host, 4, "?offset=", "&limit=10", 0.1);
    assert_string_equal(host.last, "http://h:80/v/e?offset=300&limit=10");
    predictor_destroy(host.predictor);
}

TEST(an_asset_that_is_never_stored_is_seldom_guessed_on_a_quiet_site)
{
    struct host host;
    host_open(&host, 1 << 20);
    host.is_full = true;
    size_t guesses = 0;
    for (unsigned visit = 0; visit < 60; visit++) {
        guesses += ask(&host, visit, "h/page", 0.1, visit * 1200.0);
        ask(&host, visit, "h/large.png", 0.1, visit * 1200.0 + 1);
    }
    assert_in_range(guesses, 1, 15);
    predictor_destroy(host.predictor);
}

static void wander(struct host *host, uint64_t memory, unsigned requests)
{
    struct random random = {memory};
    for (unsigned i = 0; i < requests; i++) {
        char url[64];
        unsigned number = random_below(&random, 1 + random_below(&random, 5000));
        snprintf(url, sizeof url, "h/%u/%u%s", number % 97, number, i % 3 ? ".png" : "");
        ask(host, i / 9, url, 0.1, i * 0.1);
        assert_true(predictor_status(host->predictor).memory <= memory);
    }
}

TEST(it_stays_within_its_memory_and_loads_what_it_saved_into_less)
{
    struct host large, small;
    struct buffer saved = {0};
    host_open(&large, 1 << 20);
    wander(&large, 1 << 20, 20000);
    for (unsigned film = 20; film < 24; film++)
        play(&large, film, "/", ".ts", 0.1);
    assert_true(predictor_save(large.predictor, &saved));

    host_open(&small, PREDICTOR_LEAST_MEMORY);
    assert_true(predictor_load(small.predictor, buffer_str(&saved), 0));
    wander(&small, PREDICTOR_LEAST_MEMORY, 10000);
    predictor_configure(large.predictor,
                        &(struct predictor_settings){PREDICTOR_LEAST_MEMORY, 0.5, 0.05}, 0);
    wander(&large, PREDICTOR_LEAST_MEMORY, 1000);
    predictor_destroy(large.predictor);
    predictor_destroy(small.predictor);
    buffer_free(&saved);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_sequence_is_fetched_as_far_ahead_as_the_latency_needs),
        cmocka_unit_test(an_asset_that_is_never_stored_is_seldom_guessed_on_a_quiet_site),
        cmocka_unit_test(it_stays_within_its_memory_and_loads_what_it_saved_into_less),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
