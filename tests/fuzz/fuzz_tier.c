/* What the tier reads from Redis: entries, purge records, history and redirections. */
#include "fuzz.h"

#include "tier/entry.h"
#include "tier/notice.h"
#include "tier/redis/cluster.h"

/* The input is sealed first, or next to nothing would get past the CRC. */
static void check_entry(struct str content)
{
    struct buffer stored = {0}, again = {0};
    struct tier_entry entry, same;
    pack_open(&stored, TIER_ENTRY_VERSION);
    buffer_append(&stored, content);
    pack_seal(&stored);
    if (tier_entry_read(buffer_str(&stored), &entry)) {
        CHECK(entry.freshness.lifetime >= 0 && entry.fetch_seconds >= 0);
        tier_entry_write(&again, &entry);
        CHECK(tier_entry_read(buffer_str(&again), &same));
        CHECK(same.position == entry.position && same.born == entry.born);
        CHECK(str_equal(same.key, entry.key) && str_equal(same.body, entry.body));
    }
    buffer_free(&stored);
    buffer_free(&again);
}

static void check_items(struct str content)
{
    struct unpacker in = {.rest = content};
    for (struct notice notice; notice_unpack(&in, &notice);)
        CHECK(notice.purge.scope <= TIER_TAG && notice.purge.text.len < content.len);
    in = (struct unpacker){.rest = content};
    for (struct tier_request request; request_unpack(&in, &request);)
        CHECK(request.key.len + request.variant.len < content.len);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct str text = fuzz_text(data, size);
    struct tier_entry entry;
    tier_entry_read(text, &entry);
    check_entry(text);
    check_items(text);

    struct redis_endpoint source = {"source", 1}, target;
    unsigned slot;
    if (cluster_read_redirection(text, &source, &slot, &target))
        CHECK(slot < CLUSTER_SLOTS && target.port && strlen(target.host) < sizeof target.host);
    return 0;
}
