#include "hazard/saving.h"

#include <string.h>
#include <zlib.h>

#include "base/str.h"
#include "hazard/learning.h"

#define MAGIC "FCHZ"
#define FORMAT_VERSION 2

/* Version 1 has only this many factors, which are the first, and no ledger. */
#define FIRST_VERSION_FACTORS 6413

#define ENTRIES_A_WRITE 128

struct header {
    char magic[4];
    uint32_t version;
    uint64_t entries;
    double watching_since;
};

struct entry {
    forecache_key key;
    struct history history;
};

_Static_assert(sizeof(struct entry) == 48 && FACTOR_COUNT == 7853 && LEDGER_ACCOUNTS == 6 &&
                   offsetof(struct factor_layout, later_clock_rows) ==
                       FIRST_VERSION_FACTORS * sizeof(float),
               "a change of layout needs a new FORMAT_VERSION");

struct writer {
    bool (*write)(void *context, const void *bytes, size_t length);
    void *context;
    uint32_t checksum;
};

static bool put(struct writer *writer, const void *bytes, size_t length)
{
    writer->checksum = (uint32_t)crc32_z(writer->checksum, bytes, length);
    return writer->write(writer->context, bytes, length);
}

static bool put_table(struct writer *writer, const struct key_table *table, size_t history_offset)
{
    struct entry entries[ENTRIES_A_WRITE];
    uint32_t count = key_table_count(table);
    for (uint32_t position = 0; position < count;) {
        size_t filled = 0;
        for (; filled < ENTRIES_A_WRITE && position < count; filled++) {
            const struct key_record *record = key_table_at(table, position++);
            entries[filled].key = record->key;
            memcpy(&entries[filled].history, (const char *)record + history_offset,
                   sizeof(struct history));
        }
        if (!put(writer, entries, filled * sizeof *entries))
            return false;
    }
    return true;
}

static bool put_model(struct writer *writer, struct learner *learner, struct header header,
                      bool with_histories)
{
    const struct model *model = learner_open(learner);
    header.watching_since = with_histories ? model->watching_since : INFINITY;
    bool written =
        put(writer, &header, sizeof header) && put(writer, &model->beliefs, sizeof model->beliefs);
    learner_close(learner);
    return written;
}

static bool put_ledger(struct writer *writer, const struct ledger *ledger)
{
    float balances[LEDGER_ACCOUNTS];
    for (size_t i = 0; i < LEDGER_ACCOUNTS; i++)
        balances[i] = LOAD_RELAXED(ledger->balances[i]);
    return put(writer, balances, sizeof balances);
}

bool saving_write(struct partitions *partitions, bool with_histories,
                  bool (*write)(void *context, const void *bytes, size_t length), void *context)
{
    const struct partition *each = partitions->each;
    unsigned count = with_histories ? partitions->count : 0;
    struct header header = {.magic = MAGIC, .version = FORMAT_VERSION};
    for (unsigned i = 0; i < count; i++)
        header.entries += (uint64_t)each[i].present_count + each[i].absent_count;

    struct writer writer = {write, context, 0};
    bool written = put_model(&writer, &partitions->common.learner, header, with_histories) &&
                   put_ledger(&writer, &partitions->common.ledger);
    for (unsigned i = 0; written && i < count; i++)
        written =
            put_table(&writer, &each[i].hazard.roster.members, offsetof(struct member, history));
    for (unsigned i = 0; written && i < count; i++)
        written =
            put_table(&writer, &each[i].hazard.archive.records, offsetof(struct archived, history));
    return written && write(context, &writer.checksum, sizeof writer.checksum);
}

static bool take(struct str *rest, void *into, size_t length)
{
    if (rest->len < length)
        return false;
    memcpy(into, rest->ptr, length);
    *rest = str_skip(*rest, length);
    return true;
}

static bool take_checksum(struct str *all)
{
    uint32_t checksum;
    if (all->len < sizeof checksum)
        return false;
    all->len -= sizeof checksum;
    memcpy(&checksum, all->ptr + all->len, sizeof checksum);
    return checksum == crc32_z(0, (const Bytef *)all->ptr, all->len);
}

/* Factors beyond `count` stay as they are. */
static bool take_beliefs(struct str *rest, struct beliefs *beliefs, size_t count)
{
    if (!take(rest, beliefs->mean, count * sizeof(float)) ||
        !take(rest, beliefs->variance, count * sizeof(float)))
        return false;
    for (size_t i = 0; i < FACTOR_COUNT; i++)
        if (!factor_is_valid(beliefs->mean[i], beliefs->variance[i]))
            return false;
    return true;
}

static bool take_ledger(struct str *rest, struct ledger *ledger)
{
    for (size_t i = 0; i < LEDGER_ACCOUNTS; i++) {
        float balance;
        if (!take(rest, &balance, sizeof balance) || !isfinite(balance))
            return false;
        STORE_RELAXED(ledger->balances[i], balance);
    }
    return true;
}

/* The histories of present objects come first. They are let in beyond the limit, since the host is
 * about to report those objects as stored; the limit takes hold again with the next newcomers. */
static bool restore_entry(struct hazard *hazard, struct entry entry)
{
    if (!history_is_valid(&entry.history) || key_table_find(&hazard->archive.records, entry.key))
        return false;

    /* Nobody was watching meanwhile, so the silence since is no evidence. */
    entry.history.last = fmin(entry.history.last, hazard->now);
    entry.history.observed = history_age(&entry.history, hazard->now);
    entry.history.skimmed = true;
    uint64_t room = learning_archive_limit(hazard) + hazard->settings.capacity / MEMBER_BYTES;
    if (key_table_count(&hazard->archive.records) < room)
        archive_add(&hazard->archive, entry.key, &entry.history);
    return true;
}

static bool take_entry(struct str *rest, struct partitions *partitions, double now)
{
    struct entry entry;
    if (!take(rest, &entry, sizeof entry))
        return false;
    struct hazard *hazard = partition_enter(partition_of(partitions, entry.key), now);
    bool valid = restore_entry(hazard, entry);
    partition_leave(hazard, CHANGED_TABLES);
    return valid;
}

bool saving_read(struct partitions *partitions, const void *bytes, size_t length, double now)
{
    struct str rest = {bytes, length};
    struct header header;
    if (!take_checksum(&rest) || !take(&rest, &header, sizeof header) ||
        memcmp(header.magic, MAGIC, sizeof header.magic) != 0 || header.version < 1 ||
        header.version > FORMAT_VERSION || !(header.watching_since > -INFINITY))
        return false;

    bool is_first = header.version == 1;
    struct model *model = learner_open(&partitions->common.learner);
    bool valid =
        take_beliefs(&rest, &model->beliefs, is_first ? FIRST_VERSION_FACTORS : FACTOR_COUNT) &&
        (is_first || take_ledger(&rest, &partitions->common.ledger));
    model->watching_since = header.watching_since;
    learner_close(&partitions->common.learner);

    for (uint64_t i = 0; valid && i < header.entries; i++)
        valid = take_entry(&rest, partitions, now);
    return valid && rest.len == 0;
}
