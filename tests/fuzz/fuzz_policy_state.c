/* Whatever saved state the hazard policy accepts gives finite forecasts. The input is a list of
 * changes to a real state, whose checksum is then mended so that the checks behind it are reached.
 */
#include <math.h>
#include <zlib.h>

#include "base/buffer.h"
#include "fuzz.h"
#include "policy/loader.h"

#define KEYS 8
#define NOW 100.0

static bool append(void *buffer, const void *bytes, size_t length)
{
    buffer_append(buffer, (struct str){bytes, length});
    return true;
}

/* Each change is three bytes: a distance from the end, which is where the histories are, and a
 * byte.
 */
static void damage(struct buffer *state, const uint8_t *data, size_t size)
{
    uint32_t checksum;
    size_t length = state->len - sizeof checksum;
    for (; size >= 3; data += 3, size -= 3)
        state->data[length - 1 - (size_t)(data[0] << 8 | data[1]) % length] = (char)data[2];
    checksum = (uint32_t)crc32_z(0, (const Bytef *)state->data, length);
    memcpy(state->data + length, &checksum, sizeof checksum);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct forecache_policy *policy = policy_builtin(0);
    struct forecache_settings settings = policy_default_settings();
    struct buffer state = {0};
    void *self = policy->create(&settings);
    for (int second = 0; second < 5 * KEYS; second++)
        policy->requested(self, (forecache_key)second % KEYS, second);
    CHECK(policy->save(self, true, NOW, append, &state) && !state.failed);
    policy->destroy(self);

    damage(&state, data, size);
    self = policy->create(&settings);
    bool loaded = policy->load(self, state.data, state.len, NOW);
    for (forecache_key key = 0; loaded && key < KEYS; key++) {
        struct forecache_forecast forecast;
        policy->requested(self, key, NOW);
        CHECK(policy->forecast(self, key, 1, NOW, &forecast));
        CHECK(isfinite(forecast.hazard) && isfinite(forecast.index));
    }
    policy->destroy(self);
    buffer_free(&state);
    return 0;
}
