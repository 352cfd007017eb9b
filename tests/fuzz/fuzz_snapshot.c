/* Snapshots. Each piece of the input becomes one record with a right checksum, so that the fuzzer
 * gets past those. Whatever is read must also be written and read again. */
#include "fuzz.h"

#include <endian.h>
#include <event2/event.h>

#include "base/packing.h"
#include "policy/loader.h"
#include "store/snapshot.h"

static struct snapshot_times times_now(void)
{
    return (struct snapshot_times){1.8e9, 1.8e9, 1.8e9};
}

static struct store *store_for(struct task *upkeep)
{
    struct store_settings settings = {1 << 20, 4, policy_default_settings(), 1};
    struct store *store =
        store_create(policy_builtin(0), &settings, &(struct hash_seed){{0}}, upkeep);
    CHECK(store);
    return store;
}

static bool store_load(struct store *store, char *bytes, size_t length)
{
    struct error error;
    struct snapshot_times times = times_now();
    FILE *file = fmemopen(bytes, length, "r");
    CHECK(file);
    bool read = snapshot_read(store, file, &times, &error);
    fclose(file);
    return read;
}

static void record_add(struct buffer *file, struct str values)
{
    struct buffer record = {0};
    pack_open(&record, 1);
    buffer_append(&record, values);
    pack_seal(&record);
    uint64_t length = htole64(record.len);
    buffer_append(file, (struct str){(const char *)&length, sizeof length});
    buffer_append(file, buffer_str(&record));
    buffer_free(&record);
}

static void check_round_trip(struct store *store, struct task *upkeep)
{
    char *bytes = NULL;
    size_t length = 0;
    struct error error;
    struct snapshot_times times = times_now();
    FILE *file = open_memstream(&bytes, &length);
    CHECK(file && snapshot_write(store, file, true, &times, &error));
    fclose(file);

    struct store *again = store_for(upkeep);
    struct store_status before, after;
    CHECK(store_load(again, bytes, length));
    store_status(store, &before);
    store_status(again, &after);
    CHECK(before.objects == after.objects);
    store_destroy(again);
    free(bytes);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct task upkeep;
    if (!upkeep.mailbox)
        task_init(&upkeep, mailbox_create(event_base_new()), NULL);

    struct buffer file = {0};
    struct str rest = fuzz_text(data, size);
    buffer_append(&file, STR("Forecache state\n"));
    while (rest.len && *rest.ptr) {
        size_t length = (unsigned char)*rest.ptr;
        record_add(&file, str_take(str_skip(rest, 1), length));
        rest = str_skip(rest, 1 + length);
    }
    buffer_append(&file, str_skip(rest, 1)); /* after a 0, raw bytes */

    struct store *store = store_for(&upkeep);
    if (store_load(store, file.data, file.len))
        check_round_trip(store, &upkeep);
    store_destroy(store);
    buffer_free(&file);
    return 0;
}
