/* A node's memory of the fleet's purges, by which it judges what it reads from the tier.
 *
 * Redis is never searched for what a prefix or tag covers. Instead each entry says how far its
 * writer had followed the purge log before it asked the origin, and a reader refuses the entry if a
 * later purge covers it. That holds however late the entry was written.
 *
 * The ledger is bounded: what it forgets, it makes up for by refusing all older entries. */
#pragma once

#include "base/hash.h"
#include "policy/key_table.h"
#include "tier/redis/entry.h"
#include "tier/redis/fleet.h"

enum {
    LEDGER_CAPACITY = 64 * 1024,
    LEDGER_LONGEST_PREFIX = 512, /* a longer one is cut, and so covers more than it should */
    LEDGER_MOST_BANS = 32,       /* an older one counts as a purge of its whole prefix */
};

struct ledger_ban {
    uint64_t hash; /* of the whole purge */
    struct buffer prefix;
    struct ban_matcher matcher;
    uint64_t position;
    uint64_t own; /* the number of this node's latest, or 0 */
};

struct ledger {
    struct hash_seed seed;
    struct key_table marks;
    bool has_prefix_of[LEDGER_LONGEST_PREFIX + 1]; /* by length */
    uint64_t horizon;                              /* entries from before it are refused */
    uint64_t last_tag_position;
    struct ledger_ban bans[LEDGER_MOST_BANS]; /* the oldest first */
    size_t ban_count;

    /* This node's own purges are numbered from 1. Those above `confirmed` have no position yet. */
    uint64_t confirmed;
    uint64_t last_tag;      /* the latest that named a tag or had a ban */
    uint64_t last_unmarked; /* the latest for which there was no room */
};

void ledger_init(struct ledger *ledger, const struct hash_seed *seed);
void ledger_free(struct ledger *ledger);

/* The same for purges that are spelled the same, but for the scheme. */
uint64_t ledger_hash(const struct ledger *ledger, const struct fleet_purge *purge);

/* The purge stands at `position` in the log. */
void ledger_note(struct ledger *ledger, const struct fleet_purge *purge, uint64_t position);

/* This node has made the purge. Until `confirmed` reaches `number`, it covers every position. */
void ledger_expect(struct ledger *ledger, const struct fleet_purge *purge, uint64_t number);

/* Purges up to `position` may be unknown. */
void ledger_distrust(struct ledger *ledger, uint64_t position);

/* A ban that proves slow to match counts as a purge of its whole prefix from then on. */
bool ledger_covers(struct ledger *ledger, const struct fleet_entry *entry);

/* The number of this node's latest purge that might cover a response for `key`, or 0. */
uint64_t ledger_last_own(const struct ledger *ledger, struct str key);
