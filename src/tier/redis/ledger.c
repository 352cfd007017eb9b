#include "tier/redis/ledger.h"

#include "http/key.h"

/* The latest purge of one URL, prefix or tag. */
struct mark {
    struct key_record record;
    uint64_t position;
    uint64_t own; /* the number of this node's latest, or 0 */
};

void ledger_init(struct ledger *ledger, const struct hash_seed *seed)
{
    *ledger = (struct ledger){.seed = *seed, .marks = KEY_TABLE_OF(struct mark)};
}

void ledger_free(struct ledger *ledger)
{
    key_table_free(&ledger->marks);
}

/* What a URL or a prefix is marked by. Every spelling of it has the same name. */
static struct str name_of(enum fleet_scope scope, struct str key,
                          char room[KEY_LONGEST_UNABBREVIATED])
{
    char abbreviation[KEY_ABBREVIATION_SIZE];
    struct str location = key_without_scheme(key);
    location = scope == FLEET_URL ? key_abbreviate(location, abbreviation)
                                  : str_take(location, LEDGER_LONGEST_PREFIX);
    key_fold_escapes(location, room);
    return (struct str){room, location.len};
}

static uint64_t name_hash(const struct ledger *ledger, enum fleet_scope scope, struct str name)
{
    return hash_bytes(&ledger->seed, name) + scope;
}

uint64_t ledger_hash(const struct ledger *ledger, enum fleet_scope scope, struct str text)
{
    return name_hash(ledger, scope, scope == FLEET_TAG ? text : key_without_scheme(text));
}

void ledger_distrust(struct ledger *ledger, uint64_t position)
{
    ledger->horizon = MAX(ledger->horizon, position);
}

/* Forgets the marks that are older than average. */
static void ledger_thin(struct ledger *ledger)
{
    uint64_t average = 0;
    for (uint32_t i = 0; i < key_table_count(&ledger->marks); i++) {
        const struct mark *mark = key_table_at(&ledger->marks, i);
        average += MAX(mark->position, ledger->horizon) / key_table_count(&ledger->marks) + 1;
    }
    for (uint32_t i = key_table_count(&ledger->marks); i-- > 0;) {
        struct mark *mark = key_table_at(&ledger->marks, i);
        if (mark->position > average)
            continue;
        ledger_distrust(ledger, mark->position);
        ledger->last_unmarked = MAX(ledger->last_unmarked, mark->own);
        key_table_remove(&ledger->marks, mark);
    }
}

/* NULL without memory. */
static struct mark *ledger_mark(struct ledger *ledger, const struct fleet_purge *purge)
{
    char room[KEY_LONGEST_UNABBREVIATED];
    struct str name =
        purge->scope == FLEET_TAG ? purge->text : name_of(purge->scope, purge->text, room);
    if (purge->scope == FLEET_PREFIX)
        ledger->has_prefix_of[name.len] = true;
    uint64_t hash = name_hash(ledger, purge->scope, name);
    struct mark *mark = key_table_find(&ledger->marks, hash);
    if (!mark && key_table_count(&ledger->marks) >= LEDGER_CAPACITY)
        ledger_thin(ledger);
    return mark ? mark : key_table_add(&ledger->marks, hash);
}

void ledger_note(struct ledger *ledger, const struct fleet_purge *purge, uint64_t position)
{
    struct mark *mark = ledger_mark(ledger, purge);
    if (mark)
        mark->position = position;
    else
        ledger_distrust(ledger, position);
}

void ledger_expect(struct ledger *ledger, const struct fleet_purge *purge, uint64_t number)
{
    struct mark *mark = ledger_mark(ledger, purge);
    if (mark)
        mark->own = number;
    else
        ledger->last_unmarked = number;
    if (purge->scope == FLEET_TAG)
        ledger->last_tag = number;
}

static void include_name(const struct ledger *ledger, enum fleet_scope scope, struct str name,
                         struct mark *latest)
{
    const struct mark *mark = key_table_find(&ledger->marks, name_hash(ledger, scope, name));
    if (mark) {
        latest->position = MAX(latest->position, mark->position);
        latest->own = MAX(latest->own, mark->own);
    }
}

/* The latest of all purges that cover a response. */
static struct mark ledger_latest(const struct ledger *ledger, struct str key, struct str tags)
{
    struct mark latest = {.position = ledger->horizon, .own = ledger->last_unmarked};
    char room[KEY_LONGEST_UNABBREVIATED];
    include_name(ledger, FLEET_URL, name_of(FLEET_URL, key, room), &latest);
    struct str start = name_of(FLEET_PREFIX, key, room);
    for (size_t length = 0; length <= start.len; length++)
        if (ledger->has_prefix_of[length])
            include_name(ledger, FLEET_PREFIX, str_take(start, length), &latest);
    while (tags.len)
        include_name(ledger, FLEET_TAG, str_cut(&tags, '\n'), &latest);
    return latest;
}

bool ledger_covers(const struct ledger *ledger, const struct fleet_entry *entry)
{
    struct mark latest = ledger_latest(ledger, entry->key, entry->tags);
    return latest.position > entry->position || latest.own > ledger->confirmed;
}

uint64_t ledger_last_own(const struct ledger *ledger, struct str key)
{
    uint64_t by_location = ledger_latest(ledger, key, STR("")).own;
    return MAX(by_location, ledger->last_tag);
}
