/* The predictor takes any URL, and works on with whatever saved state it accepts. The input is a
 * URL and a state at once; as a state it gets the version and the checksum that lead to the checks.
 */
#include "base/packing.h"
#include "followers/predictor.h"
#include "fuzz.h"
#include "policy/forecache_policy.h" /* has its library linked */

static uint64_t identify(void *context UNUSED, struct str url)
{
    return url.len;
}

static double fresh_for(void *context UNUSED, const struct guess *guess UNUSED)
{
    return 0;
}

static bool fetch(void *context UNUSED, const struct guess *guess)
{
    CHECK(guess->within > 0);
    return false;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct predictor *predictor = predictor_create(
        &(struct predictor_settings){PREDICTOR_LEAST_MEMORY, 0, 0},
        &(struct predictor_host){NULL, identify, fresh_for, fetch, NULL}, &(struct hash_seed){{0}});
    struct str text = fuzz_text(data, size);
    struct buffer state = {0};
    pack_open(&state, 1);
    pack_text(&state, STR("a seed, 16 bytes"));
    buffer_append(&state, text);
    pack_seal(&state);
    bool is_loaded = predictor_load(predictor, buffer_str(&state), 0);
    for (uint64_t i = 0; i < 8; i++) {
        struct sighting sighting = {.id = i % 3 + 1,
                                    .url = str_take(text, PREDICTOR_LONGEST_URL),
                                    .client = i / 4,
                                    .witness = i << 48,
                                    .time = (double)i};
        predictor_request(predictor, &sighting);
        predictor_answer(predictor, &sighting, &(struct answer){STR(""), 1, 1, true, true},
                         sighting.time);
    }
    CHECK(!is_loaded || predictor_status(predictor).memory <= PREDICTOR_LEAST_MEMORY);
    predictor_destroy(predictor);
    buffer_free(&state);
    return 0;
}
