#include "tier/redis/outbox.h"

void outbox_init(struct outbox *outbox)
{
    *outbox = (struct outbox){.unsent = KEY_TABLE_OF(struct key_record)};
    outbox->notices = BUFFER_OVER(outbox->first_room);
}

void outbox_free(struct outbox *outbox)
{
    buffer_free(&outbox->notices);
    key_table_free(&outbox->unsent);
}

bool outbox_repeats(struct outbox *outbox, uint64_t hash)
{
    if (key_table_find(&outbox->unsent, hash))
        return true;
    key_table_add(&outbox->unsent, hash); /* without memory, a repeat is merely sent too */
    return false;
}

bool outbox_add(struct outbox *outbox, const struct notice *notice)
{
    notice_pack(&outbox->notices, notice);
    outbox->added++;
    return !outbox->notices.failed && outbox->notices.len <= OUTBOX_CAPACITY;
}

void outbox_clear(struct outbox *outbox)
{
    outbox_free(outbox);
    outbox->notices = BUFFER_OVER(outbox->first_room);
    outbox->settled = outbox->added;
}

struct outbox_batch outbox_next(struct outbox *outbox)
{
    struct str all = buffer_str(&outbox->notices);
    struct unpacker in = {.rest = all};
    uint64_t last = outbox->settled;
    for (struct notice notice;
         all.len - in.rest.len < OUTBOX_BATCH_BYTES && notice_unpack(&in, &notice);)
        last++;
    key_table_free(&outbox->unsent);
    return (struct outbox_batch){str_take(all, all.len - in.rest.len), last};
}

void outbox_settle(struct outbox *outbox, uint64_t last)
{
    struct unpacker in = {.rest = buffer_str(&outbox->notices)};
    for (struct notice notice; outbox->settled < last && notice_unpack(&in, &notice);)
        outbox->settled++;
    buffer_drain(&outbox->notices, outbox->notices.len - in.rest.len);
}
