#include "tier/redis/ledger.h"

#include "base/clock.h"
#include "base/random.h"
#include "http/key.h"
#include "http/parser.h"

/* The CPU time that a ban may take over one entry, while every lookup of the node waits. */
static const double SLOWEST_MATCH = 0.002;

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

static void ban_free(struct ledger_ban *ban)
{
    buffer_free(&ban->prefix);
    ban_matcher_free(&ban->matcher);
}

void ledger_free(struct ledger *ledger)
{
    key_table_free(&ledger->marks);
    while (ledger->ban_count)
        ban_free(&ledger->bans[--ledger->ban_count]);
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

uint64_t ledger_hash(const struct ledger *ledger, const struct fleet_purge *purge)
{
    struct str name = purge->scope == FLEET_TAG ? purge->text : key_without_scheme(purge->text);
    uint64_t hash = name_hash(ledger, purge->scope, name);
    for (size_t i = 0; i < BAN_SUBJECT_COUNT; i++)
        hash = random_mix(hash) + hash_bytes(&ledger->seed, purge->ban.patterns[i]);
    return hash;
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

/* Of `position` and `own`, one may be 0 for unknown. */
static void ledger_mark(struct ledger *ledger, enum fleet_scope scope, struct str text,
                        uint64_t position, uint64_t own)
{
    char room[KEY_LONGEST_UNABBREVIATED];
    struct str name = scope == FLEET_TAG ? text : name_of(scope, text, room);
    if (scope == FLEET_PREFIX)
        ledger->has_prefix_of[name.len] = true;
    uint64_t hash = name_hash(ledger, scope, name);
    struct mark *mark = key_table_find(&ledger->marks, hash);
    if (!mark && key_table_count(&ledger->marks) >= LEDGER_CAPACITY)
        ledger_thin(ledger);
    if (!mark)
        mark = key_table_add(&ledger->marks, hash);
    if (mark) {
        mark->position = MAX(mark->position, position);
        mark->own = MAX(mark->own, own);
    } else {
        ledger_distrust(ledger, position);
        ledger->last_unmarked = MAX(ledger->last_unmarked, own);
    }
}

static struct ledger_ban ledger_take_ban(struct ledger *ledger, size_t index)
{
    struct ledger_ban ban = ledger->bans[index];
    ledger->ban_count--;
    memmove(&ledger->bans[index], &ledger->bans[index + 1],
            (ledger->ban_count - index) * sizeof ban);
    return ban;
}

/* Puts a mark on its whole prefix in the ban's place. */
static void ledger_widen_ban(struct ledger *ledger, size_t index)
{
    struct ledger_ban ban = ledger_take_ban(ledger, index);
    ledger_mark(ledger, FLEET_PREFIX, buffer_str(&ban.prefix), ban.position, ban.own);
    ban_free(&ban);
}

/* Finds or makes the purge's ban, as the newest. Without memory, the ban covers more. */
static struct ledger_ban *ledger_ban_for(struct ledger *ledger, const struct fleet_purge *purge)
{
    struct ledger_ban ban = {.hash = ledger_hash(ledger, purge)};
    size_t index = 0;
    while (index < ledger->ban_count && ledger->bans[index].hash != ban.hash)
        index++;
    if (index < ledger->ban_count) {
        ban = ledger_take_ban(ledger, index);
    } else {
        struct error ignored;
        buffer_append(&ban.prefix, purge->text);
        ban_compile(&ban.matcher, &purge->ban, &ignored);
    }
    if (ledger->ban_count == LEDGER_MOST_BANS)
        ledger_widen_ban(ledger, 0);
    ledger->bans[ledger->ban_count] = ban;
    return &ledger->bans[ledger->ban_count++];
}

static void ledger_record(struct ledger *ledger, const struct fleet_purge *purge, uint64_t position,
                          uint64_t own)
{
    if (purge->scope == FLEET_TAG) {
        for (struct str rest = purge->text; rest.len;)
            ledger_mark(ledger, FLEET_TAG, str_cut(&rest, '\n'), position, own);
        ledger->last_tag_position = MAX(ledger->last_tag_position, position);
        ledger->last_tag = MAX(ledger->last_tag, own);
    } else if (!ban_is_empty(&purge->ban)) {
        struct ledger_ban *ban = ledger_ban_for(ledger, purge);
        ban->position = MAX(ban->position, position);
        ban->own = MAX(ban->own, own);
        ledger->last_tag = MAX(ledger->last_tag, own);
    } else {
        ledger_mark(ledger, purge->scope, purge->text, position, own);
    }
}

void ledger_note(struct ledger *ledger, const struct fleet_purge *purge, uint64_t position)
{
    ledger_record(ledger, purge, position, 0);
}

void ledger_expect(struct ledger *ledger, const struct fleet_purge *purge, uint64_t number)
{
    ledger_record(ledger, purge, 0, number);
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

static bool is_later(const struct ledger *ledger, uint64_t position, uint64_t own,
                     const struct fleet_entry *entry)
{
    return position > entry->position || own > ledger->confirmed;
}

/* Earlier releases leave the tags of Varnish's fields out of an entry's list. */
static bool head_has_purged_tag(const struct ledger *ledger, const struct fleet_entry *entry,
                                const struct http_response *response)
{
    struct mark latest = {0};
    struct http_tags tags = {.fields = &response->fields};
    for (struct str tag; http_tags_next(&tags, &tag);)
        include_name(ledger, FLEET_TAG, tag, &latest);
    return is_later(ledger, latest.position, latest.own, entry);
}

static bool is_banned(struct ledger *ledger, const struct fleet_entry *entry,
                      const struct http_response *response)
{
    for (size_t i = 0; i < ledger->ban_count; i++) {
        const struct ledger_ban *ban = &ledger->bans[i];
        if (!is_later(ledger, ban->position, ban->own, entry) ||
            !key_starts_with(key_without_scheme(entry->key),
                             key_without_scheme(buffer_str(&ban->prefix))))
            continue;
        double start = clock_thread_cpu();
        bool covered =
            ban_covers_key(&ban->matcher, entry->key) && ban_covers_head(&ban->matcher, response);
        bool is_slow = clock_thread_cpu() - start > SLOWEST_MATCH;
        if (is_slow)
            ledger_widen_ban(ledger, i);
        if (covered || is_slow)
            return true;
    }
    return false;
}

bool ledger_covers(struct ledger *ledger, const struct fleet_entry *entry)
{
    struct mark latest = ledger_latest(ledger, entry->key, entry->tags);
    if (is_later(ledger, latest.position, latest.own, entry))
        return true;
    bool has_later_tags = is_later(ledger, ledger->last_tag_position, ledger->last_tag, entry);
    if (!has_later_tags && !ledger->ban_count)
        return false;

    struct http_field fields[HTTP_MAX_WRITTEN_FIELDS];
    struct http_response response = {.fields = HTTP_FIELDS_OVER(fields)};
    return !http_parse_response(entry->head, &response) ||
           (has_later_tags && head_has_purged_tag(ledger, entry, &response)) ||
           is_banned(ledger, entry, &response);
}

uint64_t ledger_last_own(const struct ledger *ledger, struct str key)
{
    uint64_t by_location = ledger_latest(ledger, key, STR("")).own;
    return MAX(by_location, ledger->last_tag);
}
