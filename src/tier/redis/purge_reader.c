#include "tier/redis/purge_reader.h"

#include "base/log.h"
#include "tier/redis/notice.h"

/* Where the parts of a record are in its list of names and values. */
enum {
    FIELD_PREVIOUS = 1,
    FIELD_RECORD = 3,
};

/* The record at `position` shows that there was one at `other`. */
static void reader_account_for(struct purge_reader *reader, uint64_t other, uint64_t position)
{
    struct fleet *fleet = reader->fleet;
    if (read_positions_holds(&reader->seen, other))
        return;
    ledger_distrust(&fleet->ledger, other);
    if (other <= reader->held_since)
        return;

    log_warning("a purge may have been missed: dropping all objects");
    reader->seen.start = MAX(other, position);
    ledger_distrust(&fleet->ledger, position);
    fleet->listener.purged(fleet->listener.context, &(struct fleet_purge){.scope = FLEET_PREFIX});
    reader->tidings.flushes++;
}

static void reader_apply(struct purge_reader *reader, const struct fleet_purge *purge,
                         uint64_t position, bool own)
{
    struct fleet *fleet = reader->fleet;
    ledger_note(&fleet->ledger, purge, position);
    if (own) {
        fleet->counters.purges_sent++;
    } else if (position > reader->held_since) {
        fleet->listener.purged(fleet->listener.context, purge);
        reader->tidings.purges++;
    }
}

static void reader_take_record(struct purge_reader *reader, uint64_t position,
                               const redisReply *fields)
{
    struct fleet *fleet = reader->fleet;
    uint64_t previous = 0;
    bool linked = str_to_uint(reply_text(reply_at(fields, FIELD_PREVIOUS)), &previous);
    if (!reader->position)
        ledger_distrust(&fleet->ledger, position);
    else if (previous != reader->position)
        reader->found_gap(reader, reader->position);
    reader_account_for(reader, previous, position);

    struct unpacker in =
        unpack_open(reply_text(reply_at(fields, FIELD_RECORD)), PURGE_RECORD_VERSION);
    bool own = unpack_number(&in, UINT64_MAX) == fleet->node;
    uint64_t serial = unpack_number(&in, UINT64_MAX);
    for (struct notice notice; notice_unpack(&in, &notice);) {
        if (notice.witnessed)
            reader_account_for(reader, notice.witnessed, position);
        else
            reader_apply(reader, &notice.purge, position, own);
    }
    if (in.failed || !linked) {
        fleet->counters.damaged++;
        reader_account_for(reader, position, position);
    }

    read_positions_add(&reader->seen, position);
    reader->position = position;
    if (own)
        reader->tidings.echoed_serial = serial;
}

bool purge_reader_take(struct purge_reader *reader, const redisReply *records)
{
    for (size_t i = 0; i < reply_count(records); i++) {
        const redisReply *record = reply_at(records, i);
        struct str id = reply_text(reply_at(record, 0));
        uint64_t position;
        if (!str_to_uint(str_cut(&id, '-'), &position) || position <= reader->position)
            return false;
        reader_take_record(reader, position, reply_at(record, 1));
    }
    return true;
}
