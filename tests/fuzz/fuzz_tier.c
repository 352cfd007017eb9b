/* What the tier reads from Redis: entries, purge records, history and redirections. */
#include "fuzz.h"

#include "redis/cluster.h"
#include "tier/redis/entry.h"
#include "tier/redis/notice.h"

/* The input is sealed first, or next to nothing would get past the CRC. */
static void check_entry(struct str content)
{
    struct buffer stored = {0}, again = {0};
    struct fleet_entry entry, same;
    pack_open(&stored, FLEET_ENTRY_VERSION);
    buffer_append(&stored, content);
    pack_seal(&stored);
    if (fleet_entry_read(buffer_str(&stored), &entry)) {
        CHECK(entry.freshness.lifetime >= 0 && entry.fetch_seconds >= 0);
        fleet_entry_write(&again, &entry);
        CHECK(fleet_entry_read(buffer_str(&again), &same));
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
        CHECK(notice.purge.scope <= FLEET_TAG && notice.purge.text.len < content.len);
    in = (struct unpacker){.rest = content};
    for (struct fleet_request request; request_unpack(&in, &request);)
        CHECK(request.key.len + request.variant.len < content.len);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct str text = fuzz_text(data, size);
    struct fleet_entry entry;
    fleet_entry_read(text, &entry);
    check_entry(text);
    check_items(text);

    struct redis_endpoint source = {"source", 1}, target;
    unsigned slot;
    if (cluster_read_redirection(text, &source, &slot, &target))
        CHECK(slot < CLUSTER_SLOTS && target.port && strlen(target.host) < sizeof target.host);
    return 0;
}
